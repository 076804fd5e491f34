"""txsim: a hardware-in-the-loop simulator for one-bit transmitters."""
