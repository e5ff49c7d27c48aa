"""Live feeds: their configuration and sockets, and the handler that publishes books and stores history."""
