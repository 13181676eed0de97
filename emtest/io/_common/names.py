"""What a column's name says that it holds. docs/files.md lists these names."""

import re
import unicodedata
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

# Names are in lower case, without spaces or punctuation.
NAMES = {
    "z": "z zscore zscores zstat zstatistic zvalue zvalues zval zratio waldz ez",
    "t": "t tstat tstatistic tvalue tval tscore tratio torfstat moderatedt",
    "statistic": "stat statistic teststat teststatistic wald waldstat waldstatistic zorfstat",
    "chi_square": "chisq chi2 chisquare chisquared chisqstat lr lrt f fstat fvalue fstatistic",
    "effect": "beta b effect effectsize es est estimate coef coefficient slope logor logodds "
    "lfc logfc log2fc log2foldchange logfoldchange logfoldchanges avglogfc avglog2fc",
    "sign": "nes enrichmentscore normalizedenrichmentscore",
    "odds_ratio": "or oddsratio hr hazardratio foldchange",
    "se": "se stderr stderror standarderror sebeta betase lfcse logorse selogor slopese betastderr",
    "p": "p pvalue pvalues pval pvals prz prt rawp pwald pvalnominal",
    "neg_log10_p": "log10p log10pvalue log10pval neglog10p neglog10pvalue neglog10pval mlog10p "
    "minuslog10p mlogp lp",
    "ln_p": "lnp lnpvalue lnpval neglnp",
    "log_p": "logp logpvalue logpval neglogp",  # the base is not stated
    "adjusted_p": "padj adjp adjpval adjpvalue padjust padjusted adjustedp adjustedpvalue pvaladj "
    "pvalsadj fdr fdrbh fwer q qval qvalue bonf bonferroni holm",
    "df": "df dof degreesoffreedom dftotal",
    "term": "test",
    # In order of preference.
    "id": "id rsid rs snp snpid variantid markername marker variant geneid gene genes probe "
    "probeid feature featureid symbol genesymbol genename name rownames indexlevel0 idref",
    "chromosome": "chr chrom chromosome chrname seqnames",
    "position": "bp pos position genpos basepairlocation basepair ps bppos physpos",
    "frequency": "maf af eaf a1freq altfreq af1 afallele2 allelefrequency effectallelefrequency "
    "effectallelefreq minorallelefrequency minoraf freq freq1 frq a1f",
    "allele_count": "mac ac acallele2 a1ct",
    "sample_size": "n obsct nmiss samplesize totalsamplesize ntotal nsamples",
    "cases": "ncase ncases nca",
    "controls": "nctrl ncontrol ncontrols nco",
}
PVALUE_ROLES = ("p", "neg_log10_p", "ln_p", "log_p")
# Words that tell a tool's final p-value (1) from its uncorrected or preliminary one (-1).
STAGES = {
    **dict.fromkeys(["gc", "genomiccontrol", "spa", "firth", "final", "boltlmm"], 1),
    **dict.fromkeys(["nogc", "nospa", "na", "boltlmminf", "linreg", "filter", "prelim"], -1),
}
NUMERIC_ROLES = tuple(NAMES)[: tuple(NAMES).index("df") + 1]
_ROLES = {name: role for role, names in NAMES.items() for name in names.split()}
_LONGEST_NAME, _MOST_WORDS = 200, 12
# Beside one of these, a known word names something else, such as a bound or another test.
_CORRECTED = re.compile("adj(ust(ed)?)?|corr(ected)?")
_OTHER_QUANTITY = re.compile(
    f"{_CORRECTED.pattern}|fdr|bh|bonf(erroni)?|holm|fwer|q|perm|het(erogeneity)?|hwe|abs|"
    "b[hy]|sidak|emp\\d?|[lu]?ci|lower|upper|[lu]95|threshold"
)


@lru_cache(1 << 16)
def normalise(name: str) -> str:
    name = unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).casefold().replace("β", "beta")
    name = re.sub(r"\bp(r|rob)?\s*\(?\s*>\s*=?\s*\|?\s*(chi\w*|[tzf])\s*\|?\)?", "pvalue", name)
    name = re.sub(r"^\s*\|(.*)\|\s*$", r"abs\1", name)
    name = re.sub("^\\s*[-\u2212\u2013]\\s*(?=log|ln)", "neg", name)
    return re.sub(r"[\W_]", "", name)


def role_of(name: str) -> str | None:
    return _ROLES.get(normalise(name))


def names_a_number(name: str) -> bool:
    return role_of(name) in NUMERIC_ROLES


def _words(name: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME])
    spaced = re.sub("(^|[\\s_.])[-\u2212\u2013]\\s*(?=log)", r"\1neg", spaced, flags=re.IGNORECASE)
    return [word for word in map(normalise, re.split(r"[\W_]+", spaced)) if word]


def roles_hinted(name: str) -> set[str]:
    """The roles that a name's words suggest, as in 'moderated t (day 3)' or 'tStatA'."""
    words = _words(name)
    joined = [a + b for a, b in pairwise(words)]
    roles = {role_of(word) for word in [name, *words, *joined]}
    return {role for role in NUMERIC_ROLES if role in roles}


class Meaning(NamedTuple):
    """Columns with one `affix` belong together. `stage` is a value of STAGES, or else 0."""

    role: str
    affix: str = ""
    stage: int = 0


def meanings(name: str) -> list[Meaning]:
    """Each way to read a name as that of a number: 'beta_EUR' is an effect with the affix 'eur'.

    A word within a longer known one does not count, so 'neglog10_p_EUR' holds no p-values.
    """
    if (role := role_of(name)) is not None:
        return [Meaning(role)] if role in NUMERIC_ROLES else []
    words = _words(name)[:_MOST_WORDS]
    spans = [
        (start, stop, str(role))
        for start, stop in combinations(range(len(words) + 1), 2)
        if (role := _ROLES.get("".join(words[start:stop]))) in NUMERIC_ROLES
    ]
    found = [
        (role, words[:start] + words[stop:])
        for start, stop, role in spans
        if not any(a <= start and stop <= b and b - a > stop - start for a, b, _ in spans)
    ]
    pvalues = [_staged(role, rest) for role, rest in found if role in PVALUE_ROLES]
    if any(map(_OTHER_QUANTITY.fullmatch, words)):
        corrected = (each for each in pvalues if each.stage and _CORRECTED.fullmatch(each.affix))
        return [each._replace(affix="") for each in corrected]  # as 'P_GC_corrected'
    return pvalues[:1] or [Meaning(role, "".join(rest)) for role, rest in found]


def _staged(role: str, words: list[str]) -> Meaning:
    spans = sorted(combinations(range(len(words) + 1), 2), key=lambda span: span[0] - span[1])
    for start, stop in spans:
        if stage := STAGES.get("".join(words[start:stop])):
            return Meaning(role, "".join(words[:start] + words[stop:]), stage)
    return Meaning(role, "".join(words))
