"""The Python interface: `recensus.load`, `recensus.fit`, and the results that both return."""
