"""Pushing panels to browsers: each is rendered once, by priority, and its changes go to all who show it."""
