estimate = None
