"""The programs that run inside each tool's process. `serving` describes what they are asked."""
