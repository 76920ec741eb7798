# From the data to the network.


rule data:
    """Read the tables."""
    input:
        kode.inputs("data"),
    output:
        **kode.outputs("data"),
    log:
        kode.log("data"),
    threads: kode.threads("data")
    resources:
        **kode.resources("data"),
    params:
        request=kode.request("data"),
    shell:
        kode.command("data")


rule smooth:
    """Estimate each variable's trajectory."""
    input:
        kode.inputs("smooth"),
    output:
        **kode.outputs("smooth"),
    log:
        kode.log("smooth"),
    threads: kode.threads("smooth")
    resources:
        **kode.resources("smooth"),
    params:
        request=kode.request("smooth"),
    shell:
        kode.command("smooth")


if kode.runs("regulators"):

    rule regulators:
        """Match the list of candidate regulators with the data."""
        input:
            kode.inputs("regulators"),
        output:
            **kode.outputs("regulators"),
        log:
            kode.log("regulators"),
        threads: kode.threads("regulators")
        resources:
            **kode.resources("regulators"),
        params:
            request=kode.request("regulators"),
        shell:
            kode.command("regulators")


if kode.runs("known"):

    rule known:
        """Read the written equations, and match them with the data."""
        input:
            kode.inputs("known"),
        output:
            **kode.outputs("known"),
        log:
            kode.log("known"),
        threads: kode.threads("known")
        resources:
            **kode.resources("known"),
        params:
            request=kode.request("known"),
        shell:
            kode.command("known")


if kode.runs("kernel_choice"):

    rule kernel_choice:
        """Choose the kernel by cross-validation."""
        input:
            kode.inputs("kernel_choice"),
        output:
            **kode.outputs("kernel_choice"),
        log:
            kode.log("kernel_choice"),
        threads: kode.threads("kernel_choice")
        resources:
            **kode.resources("kernel_choice"),
        params:
            request=kode.request("kernel_choice"),
        shell:
            kode.command("kernel_choice")


rule gram:
    """Factor the kernels of all regulators."""
    input:
        kode.inputs("gram"),
    output:
        **kode.outputs("gram"),
    log:
        kode.log("gram"),
    threads: kode.threads("gram")
    resources:
        **kode.resources("gram"),
    params:
        request=kode.request("gram"),
    shell:
        kode.command("gram")


if kode.runs("prior"):

    rule prior:
        """Read the prior probabilities of edges."""
        input:
            kode.inputs("prior"),
        output:
            **kode.outputs("prior"),
        log:
            kode.log("prior"),
        threads: kode.threads("prior")
        resources:
            **kode.resources("prior"),
        params:
            request=kode.request("prior"),
        shell:
            kode.command("prior")


if kode.runs("estimate"):

    rule estimate:
        """Weigh the components of one shard of the targets."""
        input:
            kode.inputs("estimate", kode.SHARD),
        output:
            **kode.outputs("estimate", kode.SHARD),
        log:
            kode.log("estimate", kode.SHARD),
        wildcard_constraints:
            shard=kode.SHARD_LABEL,
        threads: kode.threads("estimate", kode.SHARD)
        resources:
            **kode.resources("estimate"),
        params:
            request=kode.request("estimate"),
        shell:
            kode.command("estimate", kode.SHARD)


if kode.runs("joint"):

    rule joint:
        """Fit trajectories and equations together, in one shard of the chains."""
        input:
            kode.inputs("joint", kode.SHARD),
        output:
            **kode.outputs("joint", kode.SHARD),
        log:
            kode.log("joint", kode.SHARD),
        wildcard_constraints:
            shard=kode.SHARD_LABEL,
        threads: kode.threads("joint", kode.SHARD)
        resources:
            **kode.resources("joint"),
        params:
            request=kode.request("joint"),
        shell:
            kode.command("joint", kode.SHARD)


if kode.runs("written"):

    rule written:
        """Fit the written equations."""
        input:
            kode.inputs("written"),
        output:
            **kode.outputs("written"),
        log:
            kode.log("written"),
        threads: kode.threads("written")
        resources:
            **kode.resources("written"),
        params:
            request=kode.request("written"),
        shell:
            kode.command("written")


rule select:
    """Choose the network and refit its equations."""
    input:
        kode.inputs("select"),
    output:
        **kode.outputs("select"),
    log:
        kode.log("select"),
    threads: kode.threads("select")
    resources:
        **kode.resources("select"),
    params:
        request=kode.request("select"),
    shell:
        kode.command("select")
