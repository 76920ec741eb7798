# What is said of the model. With several shards, a last job joins them.


if kode.has_shards("intervals"):

    rule intervals_shard:
        """Bands for one shard of the targets."""
        input:
            kode.inputs("intervals", kode.SHARD),
        output:
            **kode.outputs("intervals", kode.SHARD),
        log:
            kode.log("intervals", kode.SHARD),
        wildcard_constraints:
            shard=kode.SHARD_LABEL,
        threads: kode.threads("intervals", kode.SHARD)
        resources:
            **kode.resources("intervals"),
        params:
            request=kode.request("intervals"),
        shell:
            kode.command("intervals", kode.SHARD)


rule intervals:
    """Confidence bands for the trajectories."""
    input:
        kode.inputs("intervals"),
    output:
        **kode.outputs("intervals"),
    log:
        kode.log("intervals"),
    threads: kode.threads("intervals")
    resources:
        **kode.resources("intervals"),
    params:
        request=kode.request("intervals"),
    shell:
        kode.command("intervals")


if kode.has_shards("invariance"):

    rule invariance_shard:
        """Invariance scores for one shard of the targets."""
        input:
            kode.inputs("invariance", kode.SHARD),
        output:
            **kode.outputs("invariance", kode.SHARD),
        log:
            kode.log("invariance", kode.SHARD),
        wildcard_constraints:
            shard=kode.SHARD_LABEL,
        threads: kode.threads("invariance", kode.SHARD)
        resources:
            **kode.resources("invariance"),
        params:
            request=kode.request("invariance"),
        shell:
            kode.command("invariance", kode.SHARD)


rule invariance:
    """Rank the regulators by how well they hold across experiments."""
    input:
        kode.inputs("invariance"),
    output:
        **kode.outputs("invariance"),
    log:
        kode.log("invariance"),
    threads: kode.threads("invariance")
    resources:
        **kode.resources("invariance"),
    params:
        request=kode.request("invariance"),
    shell:
        kode.command("invariance")


if kode.runs("validate"):

    rule validate:
        """Forecast data that a second fit does not see."""
        input:
            kode.inputs("validate"),
        output:
            **kode.outputs("validate"),
        log:
            kode.log("validate"),
        threads: kode.threads("validate")
        resources:
            **kode.resources("validate"),
        params:
            request=kode.request("validate"),
        shell:
            kode.command("validate")
