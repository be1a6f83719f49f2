"""What the commands share: flags, the terminal, jobs, batches of files and progress."""
