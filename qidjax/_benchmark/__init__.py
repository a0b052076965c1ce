"""Measuring how qidjax scales on the devices of this machine."""
