"""What a reading is: a measurement type times a noise model."""
