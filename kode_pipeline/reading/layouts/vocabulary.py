"""The names that people give to columns that are neither times nor variables."""

import re
from functools import lru_cache

from kode_pipeline.reading.times.units import words

EXPERIMENT = frozenset(
    {"experiment", "exp", "expt", "condition", "cond", "series", "timeseries", "timecourse"}
    | {"trajectory", "traj", "subject", "patient", "run", "trial", "dataset", "simulation"}
)
"""Names that mean an experiment even if the experiments' times do not overlap."""

LABEL = frozenset(
    {"id", "sample", "batch", "well", "plate", "group", "treatment", "genotype", "strain"}
    | {"site", "plot", "station", "location", "individual", "participant", "donor", "cohort"}
    | {"reactor", "bioreactor", "flask", "tank", "vessel", "cage", "block", "session", "cellline"}
    | {"arm", "regimen", "treatmentgroup", "treatmentarm", "studyarm", "dosegroup", "trt"}
    | {"volunteer", "subj", "usubj", "eartag", "barcode"}
)
"""Names of labels, which name the experiment if they tell parallel series apart."""

LABEL_OR_COUNT = frozenset(
    {"mouse", "rat", "animal", "plant", "culture", "colony", "cell", "clone", "line", "lake"}
    | {"pond", "mesocosm", "microcosm", "chemostat", "unit", "medium", "diet", "country", "region"}
)
"""Names of labels that a measured variable may have too."""

INDEPENDENT = frozenset(
    {"subject", "subj", "patient", "participant", "volunteer", "donor", "individual", "animal"}
    | {"mouse", "rat", "experiment", "exp", "run", "trial", "flask", "culture"}
    | {"condition", "treatment", "arm", "dose"}
)
"""Names of things that do not act on each other, as sites, cells and strains may."""

REPLICATE = frozenset(
    {"replicate", "rep", "repl", "repeat", "replica", "replication", "repetition"}
    | {"biorep", "techrep", "biologicalreplicate", "technicalreplicate"}
)
VARIABLE = frozenset(
    {"variable", "var", "name", "gene", "genesymbol", "symbol", "species", "taxon", "taxa", "otu"}
    | {"asv", "genus", "analyte", "observable", "metabolite", "protein", "compound", "component"}
    | {"feature", "parameter", "marker", "probe", "target", "transcript", "cytokine", "key"}
    | {"substance", "measure", "readout", "channel", "state", "celltype", "molecule"}
    | {"what", "quantity", "metric", "measurand", "item", "assay", "biomarker", "organism"}
    | {"nutrient", "hormone", "lipid", "peptide", "chemical", "reporter", "phylum", "pathway"}
)
VALUE = frozenset(
    {"value", "val", "measurement", "measured", "measuredvalue", "result", "reading", "dv"}
    | {"concentration", "conc", "expression", "abundance", "count", "level", "intensity", "signal"}
    | {"amount", "density", "tpm", "fpkm", "response", "mean"}
    | {"n", "y", "number", "data", "wert", "messwert", "valeur", "valor", "konzentration"}
)
LABORATORY = frozenset({"batch", "plate", "well", "lane", "flowcell", "run"})
"""Names of labels that in a sample sheet mostly say how the samples were processed."""

GENE_PROPERTY = frozenset(
    {"length", "genelength", "effectivelength", "start", "end", "chr", "chromosome", "strand"}
    | {"gc", "entrez", "entrezgene", "tax", "confidence"}
)
NOTE = frozenset({"note", "comment", "remark", "description", "annotation", "flag", "operator"})
INDEX = frozenset({"", "index", "idx", "row", "rowname", "unnamed", "no", "nr", "obs", "cycle"})

_LABELS = EXPERIMENT | LABEL
_ANY_LABEL = _LABELS | LABEL_OR_COUNT
_PEOPLE_AND_THINGS = _LABELS - {"condition", "treatment", "experiment", "group"}
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|mean|average|avg|median|sd|std|stdev|sem|min|max)\W*", re.I
)
_CONDITION = re.compile(
    r"(\w+[ _-])?(controls?|ctrl|wt|wild.?type|(un)?treated|mock|vehicle|ko|mutant|placebo|sham"
    r"|saline|dmso|pbs|dose)|(group|arm|drug|dose|treatment|cohort)[ _-]?(\d+|[a-z])"
    r"|[\d.]+ ?([mµun]?g(/\w+)?|(?-i:[mµun]M))",
    re.I,
)
# As HTSeq, STAR, featureCounts and HUMAnN write them.
_TALLY = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)|Unassigned_\w+|UNMAPPED|UNINTEGRATED|UNGROUPED"
    r"|(?i:lib(rary)?[ _.]?size|size[ _.]?factor|total[ _.]reads|(read|sequencing)[ _.]depth)"
)
_THRESHOLD_CYCLE = re.compile(r"(mean[ _.]?)?c\(?[tqт]\)?([ _.]?(mean|value))?", re.I)
_SPREAD = {"sd", "std", "stdev", "stddev", "sem", "se", "stderr", "err", "error", "sigma"}
_BOUND = re.compile(r"(.+?) ((ci |95 )*(lower|upper|lwr|upr|ci)( ci| 95| bound| low| high)*|n|cv)")
_REPLICATE_TAG = re.compile(r"(?:(?:bio|tech)?rep(?:l|licate|eat)?|[bt]?r|y|#)?[ _.]?\d{1,2}", re.I)


def is_one_of(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether a name is in a vocabulary, whatever its case, plural, unit or trailing `ID`."""
    joined = _key(name)
    return not vocabulary.isdisjoint((joined, joined.removesuffix("s"), joined.removesuffix("id")))


@lru_cache(maxsize=1 << 16)
def _key(name: str) -> str:
    parts = words(re.split(r"(?<=\w) ?[(\[]", name)[0])
    if len(parts) > 1 and parts[-1] in ("id", "name", "no", "nr", "num", "number", "label"):
        parts.pop()
    return "".join(parts)


@lru_cache(maxsize=1 << 16)
def is_label(name: str) -> bool:
    """Whether a column of this name holds labels, even if they are numbers."""
    last = "".join(words(name)[-1:])
    counted = last.endswith("s") and last[:-1] in _PEOPLE_AND_THINGS
    return last == "id" or (is_one_of(name, _LABELS) and not counted)


@lru_cache(maxsize=1 << 16)
def may_be_label(name: str) -> bool:
    """Whether a column of this name holds labels or, like `Patients` and `Mouse`, counts."""
    return is_one_of(name, _ANY_LABEL) or is_label(name)


def is_unit_heading(name: str) -> bool:
    """Whether a column of this name may hold units, as `unit` and `time_units` do."""
    return bool({"unit", "units", "uom", "einheit", "unité", "unidad"} & set(words(name)))


def is_condition(text: str) -> bool:
    """Whether a label is that of a treatment group, such as `vehicle` or `10 mg/kg`."""
    return bool(_CONDITION.fullmatch(text))


def is_tally(name: str) -> bool:
    """Whether a name is a read counter's total of the reads that went to no gene."""
    return bool(_TALLY.fullmatch(name))


def is_threshold_cycle(name: str) -> bool:
    """Whether a heading is that of qPCR's threshold cycle, or of its mean."""
    return bool(_THRESHOLD_CYCLE.fullmatch(name))


def is_summary(text: str) -> bool:
    """Whether a cell labels a row of totals or means."""
    return bool(_SUMMARY.fullmatch(text))


def is_replicate_tag(text: str) -> bool:
    """Whether a text only counts replicates, as `2`, `R2` and `rep 2` do."""
    return bool(_REPLICATE_TAG.fullmatch(text))


def is_mean(text: str) -> bool:
    """Whether a label is that of an average."""
    return text.casefold().rstrip(".") in ("mean", "average", "avg", "median", "mittelwert")


def bound_of(name: str) -> list[str] | None:
    """For a name such as `A_lower` or `A N`, the words of what it describes; otherwise None."""
    found = _BOUND.fullmatch(" ".join(words(name)))
    return found[1].split() if found else None


def spread_of(name: str) -> list[str] | None:
    """For a name such as `A_sd`, the words of what it is the error of; otherwise None."""
    parts = words(name)
    rest = [word for word in parts if word not in _SPREAD]
    return rest if len(rest) < len(parts) else None
