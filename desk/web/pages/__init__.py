"""The pages. Each module holds one subject's views and routes."""
