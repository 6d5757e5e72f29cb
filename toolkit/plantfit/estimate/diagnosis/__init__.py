"""Which of a vendor's values are wrong: the suspects, the search among them, and the verdict on each."""
