"""Whole stories, prediction and ids."""
