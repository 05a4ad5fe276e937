"""Result folders: writing, summing up and loading."""
