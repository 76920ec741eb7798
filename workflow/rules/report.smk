rule report:
    """Write the report."""
    input:
        rules.data.output,
        rules.smooth.output,
        rules.select.output.model,
        rules.intervals.output,
        rules.invariance.output,
    output:
        **kode.outputs("report"),
    log:
        kode.log("report"),
    threads: kode.threads("report")
    resources:
        **kode.resources("report"),
    params:
        request=kode.request("report"),
    shell:
        kode.command("report")
