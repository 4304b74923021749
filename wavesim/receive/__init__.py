"""Receivers, estimators and statistics, on plain arrays.

Nothing here can import a scene, a design or a source of samples. A receiver gets samples, and
what a real one would know. Only the scorers are given what was really sent: `scoring`,
`joint_scoring`, `block_scoring` and `innovations`.

Private: the public names are those in `wavesim.__all__`.
"""
