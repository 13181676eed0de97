"""What a column's name says that it holds. docs/files.md lists these names."""

import re
import unicodedata
from itertools import pairwise

# Names are in lower case, without spaces or punctuation.
NAMES = {
    "z": "z zscore zscores zstat zstatistic zvalue zvalues zval zratio waldz",
    "t": "t tstat tstatistic tvalue tval tscore tratio torfstat moderatedt",
    "statistic": "stat statistic teststat teststatistic wald waldstat waldstatistic zorfstat",
    "chi_square": "chisq chi2 chisquare chisquared chisqstat lr lrt f fstat fvalue fstatistic",
    "effect": "beta b effect effectsize es estimate coef coefficient slope logor logodds lfc logfc "
    "log2fc log2foldchange logfoldchange logfoldchanges avglogfc avglog2fc",
    "odds_ratio": "or oddsratio hr hazardratio foldchange",
    "se": "se stderr stderror standarderror sebeta betase lfcse logorse selogor slopese",
    "p": "p pvalue pvalues pval pvals prz prt rawp pwald pvalnominal",
    "neg_log10_p": "log10p log10pvalue log10pval neglog10p neglog10pvalue neglog10pval mlog10p "
    "minuslog10p mlogp lp",
    "log_p": "logp logpvalue logpval neglogp",  # the base is not stated
    "adjusted_p": "padj adjp adjpval adjpvalue padjust padjusted adjustedp adjustedpvalue pvaladj "
    "pvalsadj fdr fdrbh fwer q qval qvalue bonf bonferroni holm",
    "df": "df dof degreesoffreedom dftotal",
    "term": "test",
    # In order of preference.
    "id": "id rsid snp snpid variantid markername marker variant geneid gene genes probe probeid "
    "feature featureid symbol genesymbol genename name rownames indexlevel0",
    "chromosome": "chr chrom chromosome",
    "position": "bp pos position genpos basepairlocation",
}
NUMERIC_ROLES = tuple(NAMES)[: tuple(NAMES).index("df") + 1]
_ROLES = {name: role for role, names in NAMES.items() for name in names.split()}
_LONGEST_NAME = 200


def normalise(name: str) -> str:
    name = unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).casefold().replace("β", "beta")
    name = re.sub(r"^\s*\|(.*)\|\s*$", r"abs\1", name)
    name = re.sub("^\\s*[-\u2212\u2013]\\s*log", "neglog", name)
    return re.sub(r"[\W_]", "", name)


def role_of(name: str) -> str | None:
    return _ROLES.get(normalise(name))


def names_a_number(name: str) -> bool:
    return role_of(name) in NUMERIC_ROLES


def roles_hinted(name: str) -> set[str]:
    """The roles that a name's words suggest, as in 'moderated t (day 3)' or 'tStatA'."""
    words = re.split(r"[\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME]))
    joined = [a + b for a, b in pairwise(words)]
    roles = {role_of(word) for word in [name, *words, *joined]}
    return {role for role in NUMERIC_ROLES if role in roles}
