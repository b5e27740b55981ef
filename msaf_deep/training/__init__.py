"""Samplers, losses, augmentation, the loop and one recipe per method (private)."""
