"""Pictures. Only this package imports matplotlib, and it is imported on demand."""
