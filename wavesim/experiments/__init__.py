"""Where theory meets samples: the commands, and the measurements that they are made of.

This is the only package that uses `hw`, and the only one that reads or writes a user's folders.

Private: the public names are those in `wavesim.__all__`.
"""
