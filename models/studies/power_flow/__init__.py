"""Power flow: the state that a case's own set points give."""
