# Confidence bands and invariance scores. With several shards, a last job joins them.


FIT = [
    *rules.data.output,
    *rules.smooth.output,
    *rules.gram.output,
    *kode.shard_files("estimate"),
    rules.select.output.model,
]
SHARDED = kode.plan.shards > 1


if SHARDED:

    rule intervals_shard:
        """Bands for one shard of the targets."""
        input:
            FIT,
        output:
            **kode.outputs("intervals", kode.SHARD),
        log:
            kode.log("intervals", kode.SHARD),
        wildcard_constraints:
            shard=kode.SHARD_LABEL,
        threads: kode.threads("intervals")
        resources:
            **kode.resources("intervals"),
        params:
            request=kode.request("intervals"),
        shell:
            kode.command("intervals", kode.SHARD)

    rule invariance_shard:
        """Invariance scores for one shard of the targets."""
        input:
            FIT,
        output:
            **kode.outputs("invariance", kode.SHARD),
        log:
            kode.log("invariance", kode.SHARD),
        wildcard_constraints:
            shard=kode.SHARD_LABEL,
        threads: kode.threads("invariance")
        resources:
            **kode.resources("invariance"),
        params:
            request=kode.request("invariance"),
        shell:
            kode.command("invariance", kode.SHARD)


rule intervals:
    """Confidence bands for the trajectories."""
    input:
        kode.shard_files("intervals") if SHARDED else FIT,
    output:
        **kode.outputs("intervals"),
    log:
        kode.log("intervals"),
    threads: 1 if SHARDED else kode.threads("intervals")
    resources:
        **kode.resources("intervals"),
    params:
        request=kode.request("intervals"),
    shell:
        kode.command("intervals")


rule invariance:
    """Rank the regulators by how well they hold across experiments."""
    input:
        kode.shard_files("invariance") if SHARDED else FIT,
    output:
        **kode.outputs("invariance"),
    log:
        kode.log("invariance"),
    threads: 1 if SHARDED else kode.threads("invariance")
    resources:
        **kode.resources("invariance"),
    params:
        request=kode.request("invariance"),
    shell:
        kode.command("invariance")
