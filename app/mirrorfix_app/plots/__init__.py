"""Pictures for files. Importing a module here imports matplotlib, so do it late."""
