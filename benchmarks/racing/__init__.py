"""Races of whole paths against other libraries: the tasks, a judge, and each library's runner."""
