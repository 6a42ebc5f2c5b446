"""Floor plans from DXF drawings, ROS occupancy maps and images."""
