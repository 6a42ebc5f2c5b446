"""What radios and ROS tools write, one file a format. Each gives its messages, or a table with its columns renamed."""
