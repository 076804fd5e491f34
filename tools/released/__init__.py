"""What a release offers to programs. tests/test_released_interface.py holds txsim to it."""
