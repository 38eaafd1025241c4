"""Tests the machine: its compiler and devices, and each kind of kernel on each."""
