"""Drawing many samples, on threads, processes or a cluster.

It offers `study.draw_samples`, and its parts: a `Pool` performs the `chunks` of a `Task`, and a
`Collector` gathers them into a record, which a `Checkpoint` saves.
"""
