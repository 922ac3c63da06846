"""From files and tables to stored inputs."""
