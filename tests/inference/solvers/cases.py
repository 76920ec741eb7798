"""Small problems, made by the real stages from the built-in systems."""

from functools import cache

from kode_pipeline import systems
from kode_pipeline.settings import resolve
from kode_pipeline.stages.data import prepare
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.smooth import smooth


def stages(table, nodes=2, **gram_settings):
    settings = resolve({"smooth": {"nodes": nodes}, "gram": {"kernel": "matern32"} | gram_settings})
    data = prepare(table, settings.data)
    smoothed = smooth(data, settings.smooth, 0)
    return data, smoothed, gram(data, smoothed, settings.gram)


def gene_table(size=4, experiments=3, times=12):
    return systems.example("genes", 1, size=size, experiments=experiments, times=times).table()


@cache
def genes(size=4, experiments=3, times=12, **gram_settings):
    return Problems(*stages(gene_table(size, experiments, times), **gram_settings))
