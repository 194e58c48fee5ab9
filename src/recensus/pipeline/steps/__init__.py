"""What each step does: it reads its request and stored results, and writes its outputs.

A step reruns when its module, or any that it imports, changes. So steps that share a module also
rerun together.
"""
