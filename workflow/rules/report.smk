rule report:
    """Write the report."""
    input:
        kode.inputs("report"),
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
