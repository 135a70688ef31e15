"""Records what a release offered, for test_compatibility.py to hold later builds to."""
