"""All that the reader knows of the tools' tables. A new tool gets an entry here.

Columns' names are in lower case, without spaces or punctuation. docs/files.md lists them.
"""

import re
from typing import NamedTuple

NAMES = {
    "z": "z zscore zscores zstat zstatistic zvalue zvalues zval zratio waldz ez",
    "t": "t tstat tstatistic tvalue tval tscore tratio torfstat moderatedt",
    "statistic": "stat statistic teststat teststatistic wald waldstat waldstatistic zorfstat",
    "chi_square": "chisq chi2 chisquare chisquared chisqstat lr lrt f fstat fvalue fstatistic",
    "effect": "beta b effect effectsize es est estimate yi coef coefficient slope logor logodds "
    "lfc logfc log2fc log2foldchange logfoldchange logfoldchanges avglogfc avglog2fc",
    "sign": "nes enrichmentscore normalizedenrichmentscore",
    "odds_ratio": "or oddsratio hr hazardratio rr riskratio relativerisk foldchange",
    "se": "se stderr stderror standarderror sebeta betase lfcse logorse selogor slopese betastderr "
    "sei vi varbeta betavar samplingvariance variance",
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
    "id": "id rsid rs snp snpid variantid markername markerid marker variant geneid gene genes "
    "probe probeid feature featureid symbol genesymbol genename name names rownames "
    "indexlevel0 idref",
    "chromosome": "chr chrom chromosome chrname seqnames",
    # In order of preference: GENPOS is in bases for REGENIE, but in Morgans for BOLT-LMM.
    "position": "bp pos position basepairlocation basepair ps bppos physpos chrpos genpos",
    "frequency": "maf af eaf a1freq altfreq af1 afallele2 allelefrequency effectallelefrequency "
    "effectallelefreq minorallelefrequency minoraf freq freq1 frq a1f aaf afalt",
    "allele_count": "mac ac acallele2 a1ct macount",
    "sample_size": "n obsct nobs nmiss samplesize totalsamplesize ntotal nsamples",
    "cases": "ncase ncases nca numcases nevent",
    "controls": "nctrl ncontrol ncontrols nco numcontrols ncensor",
}
# A column of errors that has one of these names holds their squares.
VARIANCES = {"vi", "varbeta", "samplingvariance", "var", "variance", "betavar", "v"}
# Names whose punctuation matters. PLINK's NMISS counts the people who were tested, and GEMMA's
# n_miss those who were not.
FALSE_FRIENDS = re.compile(r"\s*n[\W_]+miss\s*", re.IGNORECASE)
# A name that means the sample size only beside another. METAL's weights are the sizes.
SAMPLE_SIZE_BESIDE = {"weight": "zscore"}
# A prefix that every analysis of a table shares: the GWAS Catalog's harmonised columns.
SHARED_AFFIXES = ("hm",)
_OF_INTERVAL = "(ci|cl|conf|confint|interval|bound|limit|beta|effect|estimate|[ohr]r|80|9[059])*"
_LOWER = "lower|low|lo|l|lb|ll|lwr|cimin|[xq]?(00)?25"  # the last is 2.5% or 0.025
_UPPER = "upper|high|hi|up|u|r|ub|ul|upr|cimax|[xq]?0?975"
LOWER_BOUND = re.compile(f"{_OF_INTERVAL}({_LOWER}){_OF_INTERVAL}")
UPPER_BOUND = re.compile(f"{_OF_INTERVAL}({_UPPER}){_OF_INTERVAL}")
# MAGeCK's p-values for the two directions, also as R renames them.
ONE_SIDED = re.compile(r"(neg|pos)(\|p-value|\.p\.value)", re.IGNORECASE)
# Words that tell a tool's final p-value (1) from its uncorrected or preliminary ones.
STAGES = {
    **dict.fromkeys(["gc", "genomiccontrol", "spa", "firth", "final", "boltlmm", "sca"], 1),
    **dict.fromkeys(["nogc", "nospa", "na", "boltlmminf", "filter", "prelim"], -1),
    "linreg": -2,  # BOLT-LMM's plain regression, which even its simpler mixed model outranks
}


class Signature(NamedTuple):
    """It matches if each of `columns`, a pattern, names a column, or if the cells match `ids`."""

    name: str
    columns: tuple[str, ...] = ()
    ids: str = ""


def _any_name(role: str) -> str:
    return "|".join(NAMES[role].split())


VARIANTS = "variants"
VARIANT_NAMES = "(rs|snp|variant|marker)(ids?|name|s)?"
# The first that matches names the cases. Expression is first, as genes have coordinates too.
CORRELATED = (
    Signature(VARIANTS, (f"(hm)?({VARIANT_NAMES}|a1|allele1|effectallele)",)),
    Signature("genes", (".*(log2?fc|log2?foldchange|lfcse|basemean|aveexpr|logcpm).*",)),
    Signature(VARIANTS, ids=r"rs\d+|(chr)?(\d\d?|X|Y|MT?)[:_]\d{3,}([:_/]\w+)*"),
    Signature(VARIANTS, (_any_name("chromosome"), _any_name("position"))),
    Signature(
        "genes",
        ("(ensembl|entrez)?(gene|probe|probeset|transcript|target)(s|id|name|symbol)?|symbol",),
        ids=r"ENS[A-Z]*[GT]\d+(\.\d+)?|\w+_at|ILMN_\d+|cg\d{8}",
    ),
    Signature("voxels", ("voxel(id|index)?|vertex",)),
    Signature("voxels", ("x|i", "y|j", "z|k")),
)
# These treat an estimated dispersion as known, so their far tails are too heavy on real noise.
HEAVY_TAILED = (
    Signature("DESeq2's test", (".*(basemean|lfcse|log2foldchange).*",)),
    Signature("edgeR's likelihood ratio", ("log2?fc.*", "lr")),
    Signature("edgeR's exact test", ("logfc", "logcpm", "pvalue")),
)
QUASI_LIKELIHOOD = Signature("edgeR's F-test", ("logcpm|logfc", "f"))
# Without its other columns, only punctuation tells such a table from limma's, which has P.Value.
EDGER_COLUMNS = {"logfc", "pvalue"}

# By its affix, an analysis that supersedes the plain one.
FINAL_ANALYSES = {
    affix: Signature("SAIGE's conditional test", (f"pvalue{affix}", f"beta{affix}", "(ac)?allele2"))
    for affix in ("c", "cond")
}

# Columns which show that the rows are no plain tests of an effect of 0.
SHRINKAGE_COLUMNS = re.compile("svalues?|lfsr|posterior.*|(?!un).*shr[iu]nk.*")
# FastQTL and tensorQTL write these only when they keep each gene's best variant.
BEST_ROW_COLUMNS = {"pvalbeta", "pvalperm", "betashape1", "bpval", "ppval", "pvaltruedf"}
THRESHOLD_COLUMNS = {"unshrunklogfc"}  # edgeR's glmTreat

# Which rows are a case's own test.
GENETIC_MODEL = re.compile(r"(ADD|DOM|REC|HET)([-_].*)?")  # REGENIE writes ADD-CONDTL and the like
GENETIC_COLUMNS = {"a1", "allele1", "obsct", "nmiss"}
_UNTESTED = "NOTEST LOWDATA HIDATA FAIL FAILED TEST_FAIL NOT_TESTED NOTTESTED UNTESTED SKIPPED"
# A column's name: another that must stand beside it, whether its marks keep a row, and the marks.
STATUS_COLUMNS = {
    "status": ("", False, _UNTESTED),  # Cuffdiff
    "teststatus": ("", False, _UNTESTED),
    "extra": ("", False, _UNTESTED),  # REGENIE
    "errcode": ("obsct", True, "NA OK UNFINISHED"),  # PLINK 2; the last still has a result
    "filter": ("qual", True, "NA PASS"),  # VCF
}
