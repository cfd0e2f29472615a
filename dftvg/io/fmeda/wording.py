"""What a header means, by its key words in English and German."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

NUMBERED_GOAL = re.compile(r"\b(?:sg|sz|(?:safety )?goal|(?:sicherheits)?ziel)[ _-]?[0-9]+[a-z]?(?![^\W_])", re.I)
_TOTAL = r"\W*((sub|grand)\W?)?(totals?|sums?|overall|[σ∑](λ\w*)?|\w{0,8}summen?|(ins)?gesamt(ausfallrate)?)"
_METRIC = r"spfm|lfm|pmhf|sff|(.{0,30}faults? )?metric|.{0,30}metrik"
_SUMMARY = re.compile(rf"({_TOTAL}|{_METRIC})(?!\w)|.{{0,200}}\b((sub)?total|gesamt)\W*$", re.I)
_LONGEST_HEADER, _LONGEST_HEADING = 300, 50
_MECHANISM = r"(safety |sicherheits)?(mechanism\w*|measures?|sm|diagnos\w+)"
_ANOTHER = "independent|second|2 nd|dual|double|multiple|(an)?other|additional|further|weiteren|zweiten|anderen"
_FOR_THE_METRIC = r"\b{0}( relevant|(?= (coverage|dc)\b))|((?<=\bdc )|(?<=coverage )|(?<=age for )|(?<=\bfit )){0}\b"
#: In this order, each takes its words out of the header. German stems are found inside their compounds.
_KEY_WORDS = [
    (concept, re.compile(pattern))
    for concept, pattern in (
        ("", rf"\b(absence of|absent|without|w o|no|ohne|abwesenheit|fehlen) (\w+ )?{_MECHANISM}\b"),
        ("", rf"\b{_MECHANISM} (are )?(excluded|ausgeschlossen)\b"),
        ("negation", r"\b(missing|lost|loss of|fehlende\w?)(?= (\w+ )?(coverage|\w*deckung))|(?<=coverage )loss"),
        ("negation", r"\b(prevented|avoided|excluded|ausgeschlossen|escap\w+|free (of|from)|frei von|verhindert$)\b"),
        ("offline", r"\b(proof|production|start ?up|key on|power (on|up))(?= (self )?test| coverage| dc)"),
        ("", r"\b(without|no|ohne) (an? |any |einen )?(other|second|further|another|weiteren|zweiten) \w+"),
        ("", r"\b(yes (or )?no|y n|ja nein|j n|or not|nsr|[0-9]+ % (confidence|cl))\b"),
        ("", r"\b(see|siehe) \w+|(?<=violation) of (the )?safety requirements?|\breference(?= failure rate)"),
        ("", r"((?<=\b[smd]pf )|(?<=\blf ))relevant\b|\b(not in combination|within ftti|run time)\b"),
        ("mode", r"(?<=rate )(fraction|portion|share)(?= (in )?fit$)"),
        ("", r"\b(per|pro|je) (st(ü|ue)ck|pcs|pieces?|board|ecu|platine)\b"),
        ("rate", r"\b(failures? in time|(failures|ausf(ä|ae)lle) (per|pro|je|in)(?= [0-9h]| mi| bi)|bfr)\b"),
        ("related", r"\b(considered|included?|counted) in (the )?(calculation|metric|analysi)s?\b|^in scope$"),
        ("related", r"^(used in|part of|in|teil der) (the )?(safety (function|path)|sicherheitsfunktion)$"),
        ("latent", _FOR_THE_METRIC.format("lfm")),
        ("single", _FOR_THE_METRIC.format("spfm")),
        ("coverage", r"^k(?= (rf|spf|mpf|lf|lat)\b)"),
        ("distribution", r"\bdistribution factor\b"),
        ("other", r"\b(safe failure fraction|sff|spfm|lfm|pmhf|metri[ck]\w*)\b"),
        ("other", r"\b(failure mechanisms?|ausfallmechanism\w+)\b"),
        ("part of", r"\b(part ?of|teil von|belongs to)\b"),
        ("related", r"\b(safety ?(related|relevan\w+|critical)|(related|relevant) (to|for) safety)\b"),
        ("related", r"\b(sicherheits ?(rel|bezog|kritisch)\w*|sr(?! no)|relevant)\b"),
        ("residual", r"\b(residual|rf|du|(dangerous )?(un|not )(detected|covered))\b"),
        ("residual", r"\b(unentdeckt|unerkannt)\w*|\brest(?=fehl|ausf| fit)|\b(remaining|verbleibende?)\b"),
        ("single", r"\b(single ?point|single(?= fa[ui]l)|spo?f)\b|\b(einfach|einzel)(punkt)?fehler"),
        ("latent", r"(?<=\bdc )l\b"),
        ("latent", r"\b(latent|dormant|schlafend)(e[nrs]?\b)?|\b(lf|lat|mpf ?l|lmpf|mpfl)\b"),
        ("multi", r"\b((multi|multiple|dual) ?point|mpf|dpf|ivsg|indire[ck]t\w*)\b|\b(mehr|zwei)(fach|punkt)"),
        ("multi", r"\b([ck]ombination\w*|combined with|kombiniert mit|(second|2 nd) order|(doppel|zweit)fehler)"),
        ("multi", rf"\b({_ANOTHER}|unabh(ä|ae)ngigen) (fa[ui]l|fehler|ausfall)\w*"),
        ("transient", r"^(p t|t p)$"),
        ("transient", r"\b(transient\w*|soft errors?|seu|ser|fl(ü|ue)chtig\w*)\b"),
        ("permanent", r"\b(permanent\w*|perm|hard errors?|dauerhaft\w*)\b"),
        ("coverage", r"\b((diagnostic )?coverage|detection) (rate|factor)\b|\bcoverage of (the )?(failure )?rate\b"),
        ("coverage", r"\b(coverage|cov|dc|fmc|k ?fmc)\b"),
        ("coverage", r"\w*(deckung|erkennungsgrad|erkennungsrate|diagnosegrad|wirksamkeit)\w*|\beffectiveness\b"),
        ("distribution", r"\b(distribution|distr?|fmd|apportionment|vert)\b|\w*(verteilung|aufteilung)\b"),
        ("distribution", r"^(alpha|α)$|\w*wahrscheinlichkeit(?= der (ausfall|fehler)art)"),
        ("safe", r"\b(safe|safeness|f ?safe|sichere?[rn]?|ungef(ä|ae)hrlich\w*)\b|((?<=λ )|(?<=lambda ))s(?=( fit)?$)"),
        ("violates", r"((?<=λ )|(?<=lambda ))d(?=( fit)?$)"),
        ("share", r"\b(shares?|fractions?|ratio|proportion|portion|percentage|split|probability|weighting)\b|anteil\b"),
        ("share", r"\b(allocation|relative frequency|prozentsatz|gewichtung)\b"),
        ("rate", r"\b(rates?|fits?|fpmh|lambda|λ|fr)\b|raten?\b"),
        ("pieces", r"(?=\b(qty|quantity|st(ü|ue)ckzahl)\b)"),
        ("quantity", r"\b(qty|quantity|count|amount(?! of +fa)|pcs|pieces|instances|multipli\w+|how many|qpa)\b"),
        ("quantity", r"(\bnumber|\bno|#) of\b|\b(anz|anzahl|menge|stk|st(ü|ue)ck\w*)\b"),
        ("total", r"\b((sub|grand) ?)?(totals?|sums?|overall|σ|(zwischen|teil)?summen?|insgesamt)\b|\bgesamt"),
        ("mechanism", rf"\b({_MECHANISM}|(detection|detecting) (means|method)|(detected|covered) by)\b"),
        ("mechanism", r"\w*(mechanism(us|en)|massnahmen?|(ü|ue)berwachung)\b|\bmitigations?\b"),
        ("mechanism", r"\b(protected by|what detects)\b"),
        ("detected", r"\b(detect\w*|covered|caught|revealed|perceived|dd|sd|su|erkannt\w*|entdeckt\w*)\b"),
        ("violates", r"\b(violat\w+|[pd]?vsg|dangerous|hazardous|unsafe|gef(ä|ae|a)hr(lich|bring)\w*)\b|verletz\w+"),
        ("goal", r"\b((safety )?goals?|sgs?|(sicherheits)?ziel(e|s|es)?)\b"),
        ("mode", r"\b((failure|fault) ?)?modes?\b|\bfm\b|(ausfall|fehler)(art(en)?|modus|modi|bild|m(ö|oe)glichkeit)"),
        ("mode", r"(ausfall|fehler)(verhalten|fall)\b"),
        ("mode", r"\bhow (?!often|likely).*\bfails?\b|\bof failing\b|\b(malfunction|fehlfunktion)"),
        ("designator", r"\b((ref\w* )?designators?|ref ?des|referenzbezeichn\w+|bmk|nomenclature)\b"),
        ("component", r"\b(components?|parts?)(name)?\b|\b(bauteil|bauelement|komponente)(e|n|s)?"),
        ("block", r"\b(sub ?)?(blocks?|elements?|modules?|items?|devices?)\b|\bsub(parts?|systems?)\b"),
        ("block", r"\b(modul|baugruppe|funktionsblock|systemelement|schaltungsteil|assembly)\b"),
        ("class", r"\b(class|classification|category)\b|(klasse|klassifi\w+|kategorie)\b"),
        ("unit", r"\b(units?|(mass)?einheit|uo ?m|dim|dimension)\b"),
        ("negation", r"\b(not|non|nicht|kein\w*|never|no(?= \w))\b"),
        ("remark", r"\b(comments?|remarks?|notes?|rationale|justification|reason\w*|sources?|references?|evidence)\b"),
        ("remark", r"\b(review\w*|checked|approved|prepared|status|author|owner|date|rev|revision|version|page)\b"),
        ("remark", r"(merkung(en)?|kommentar|begr(ü|ue)ndung|quelle|hinweis|gepr(ü|ue)ft|datum|seite)\b"),
        ("remark", r"^(sheet|blatt)$"),
        ("number", r"\b(no|nr|number|num)\b|nummer\b|#"),
        ("id", r"\b(id|ref|pos|position|index|idx|row|line|lfd|zeile)\b"),
        ("label", r"\b(description|type|effects?|causes?|function)\b|(beschreibung|typ|wirkung|ursache|funktion)\b"),
        ("other", r"\b(target|required|requirements?|limit|factor|derating|stress|temp\w*|voltage|current|bias)\b"),
        ("other", r"\b(power|time|interval|ftti|code|gap|soll\w*|zielwert|gefordert\w*)\b|(faktor|zeit|intervall)\b"),
        ("percent", r"%|\b(per ?cent|prozent)\b"),
        ("scope", r"(?=\b(safety|sicherheit|scope|includ|consider|ber(ü|ue)cksichtig))"),
        ("switch", r"(?=\b(implement|enabled|a[ck]tiv|used\b|applied|populated|fitted|best(ü|ue)ckt|umgesetzt))"),
    )
]
_FILLER = re.compile(
    r"[0-9]+|of|the|an?|in|on|per|for|to|and|name|value|wert|failures?|faults?|safety|hw|hardware|used|identical|"
    r"are|fitted|fmeda|at|c|max|nominal|base|raw|sn|iec|tr|de[rs]|pro|je|ausfall|fehler|bezeichnung|"
    r"amount|by|davon|thereof|calculated|predicted|berechnet|siemens"
)
#: What a column holds. The other concepts only say of which faults.
_HEADS = {
    *("coverage", "distribution", "share", "rate", "quantity", "mechanism", "violates", "related", "part of"),
    *("mode", "component", "designator", "remark", "class", "unit"),
}
_QUALIFIERS = {"latent", "multi", "single", "residual", "transient", "permanent", "safe", "detected"}
_OF_FAULTS = r"( (faults?|failures?|errors?|fehler))?( \(((?!perm|trans).)*\))?"
_KINDS = {
    True: re.compile(rf"t|trans|(transient\w*|soft|fl(ü|ue)chtig\w*|tempor(är|ary)|se[ut]?){_OF_FAULTS}"),
    False: re.compile(rf"p|perm|(permanent\w*|hard|he|dauerhaft\w*|bleibend){_OF_FAULTS}"),
}
#: A part that fails to suppress a transient, or is destroyed by one, has a permanent fault.
_NAMES_TRANSIENTS = re.compile(
    r"\b(soft errors?|seu|mbu|single event)\b|\b(transient|fl(ü|ue)chtig)\w* (fa[ui]l|error|bit|upset|fehler)"
    r"|(^|[(,:-] ?)transient\b(?! (suppress|protect|(over)?voltage))"
)
_CLASSES = {
    "violates goal": re.compile(r"spf|rf|spf rf|rf spf|single point|residual|covered|d[du]?|dangerous( \w*detected)?"),
    "multi-point": re.compile(r"([md]pf ?(l|d|p|dp|latent|detected|perceived)?|lf|latent|(multi\w*|dual) point)"),
    "safe": re.compile(r"(s[fdu]?|safe( \w*detected)?|sicher|no effect)"),
}


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:_LONGEST_HEADER]).casefold().replace("\N{MINUS SIGN}", "-")


@lru_cache(maxsize=4096)
def letters(text: str) -> str:
    """What is left of a header or a name without its letter case and its punctuation."""
    return re.sub(r"[\W_]", "", folded(text))


def _words(text: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=λ)|(?=λ)", " ", text[:_LONGEST_HEADER])
    text = re.sub(r"\b(dc|k)(?=(rf|spf|mpfl?|lf|lat|latent)\b)", r"\1 ", re.sub(r"\blfd?c\b", "lf dc", folded(text)))
    return " ".join(re.findall(r"[^\W\d_]+|[0-9]+|[%#]", text))


class Wording(NamedTuple):
    concepts: frozenset[str]
    #: How many of its words are neither key words nor filler.
    unknown: int

    def has(self, *concepts: str) -> bool:
        """Any of them."""
        return not self.concepts.isdisjoint(concepts)

    def under(self, group: "Wording") -> "Wording":
        """A group's header names what the column holds only if the column's does not."""
        overruled = {"negation", "other", "remark", "label", "id", "number", "scope", "switch"}  # there by chance
        for kinds in ({"single", "latent", "multi"}, {"transient", "permanent"}):
            overruled |= kinds if self.has(*kinds) else set()
        taken = group.concepts & _QUALIFIERS if self.has(*_HEADS) else group.concepts
        return Wording(self.concepts | taken - overruled, self.unknown)

    @property
    def is_transient(self) -> bool:
        return self.has("transient") and not self.has("permanent")

    @property
    def vagueness(self) -> tuple[bool, bool, int]:
        """Of the columns that may hold one thing, the least vague is read."""
        is_block = self.has("block") and not self.has("component", "mode", "mechanism")
        return self.has("label", "id", "number", "remark"), is_block, self.unknown


@lru_cache(maxsize=4096)
def wording_of(header: str) -> Wording:
    text, concepts = _words(header), set()
    if re.search(r"(^|[(\[] ?)(1|100 ?%) ?[-–] ?[a-z]", folded(header)):  # the complement
        concepts.add("other")
    asides = _words(" ".join(re.findall(r"[(\[]([^()\[\]]*)", header)))
    for concept, pattern in _KEY_WORDS:
        text, count = pattern.subn(" ", text)
        if count and not (concept == "remark" and pattern.search(asides)):
            concepts.add(concept)
    return Wording(frozenset(concepts - {""}), sum(not _FILLER.fullmatch(word) for word in text.split()))


def meanings_of(wording: Wording) -> list[str]:
    """The most specific meanings, so that several are a tie.

    A number goes before a mechanism, that before a mark, and a mark before a name, since each is worded with those
    that follow: "coverage of the mechanism that keeps the failure mode from violating the goal".
    """
    has = wording.has
    is_share = has("distribution", "share") or (has("percent") and not has("coverage", "mechanism"))
    is_only_safe = wording.concepts - {"mode", "transient", "permanent"} == {"safe"}
    if is_share or is_only_safe or has("coverage", "rate", "quantity"):
        if has("negation", "other", "remark", "label", "id"):
            return []
        return _numbers(wording, is_share)
    if has("mechanism") and not has("part of"):
        return [] if has("other", "remark", "latent", "multi") else ["mechanism"]
    if marks := marks_of(wording):
        return marks
    if has("negation"):
        return []
    if has("class") and not has("component", "block"):
        return ["classification"]
    return ["failure mode"] if has("mode") else ["component"] if has("component", "designator", "block") else []


def _numbers(wording: Wording, is_share: bool) -> list[str]:
    has, found = wording.has, []
    if has("coverage") and has("safe"):
        return []
    if has("coverage") or (is_share and has("detected") and not has("safe", "rate", "violates")):
        found += ["coverage"] if has("single") or not has("latent", "multi") else []
        found += ["latent coverage"] if has("latent", "multi", "offline") else []
        found += ["distribution"] if has("distribution") else ["failure rate"] if has("rate") else []
    elif has("rate") and not is_share:
        found += _rate(wording)
    elif has("violates", "related", "residual", "single", "latent", "multi", "detected"):
        return []
    elif has("safe"):
        found += ["safe fraction"] if not wording.unknown or has("share") else []
    elif is_share and (has("distribution", "mode", "rate") or (has("share") and not wording.unknown)):
        found += ["distribution"]
    # "Gate count" and "number of failure modes" are no quantity of components.
    if has("quantity") and (has("pieces") or not wording.unknown) and not has("rate", "mode", "mechanism"):
        found.append("quantity")
    return found


def _rate(wording: Wording) -> list[str]:
    has = wording.has
    if has("transient") and has("permanent"):
        return []
    if has("safe", "detected"):
        return ["partial rate"]
    if has("latent") or (has("multi") and has("residual")):
        return ["latent rate"]
    if has("residual", "single"):
        return ["residual rate"]
    if has("multi", "violates", "related", "mechanism"):
        return [] if has("mechanism") else ["partial rate"]
    return ["mode rate"] if has("mode") else ["total rate"] if has("total", "quantity") else ["failure rate"]


def marks_of(wording: Wording) -> list[str]:
    has = wording.has
    applies = {
        "safety related": has("related"),
        "violates goal": has("single") or (has("violates") and not has("latent", "multi")),
        "multi-point": has("latent", "multi"),
        "part of": has("part of"),
        "transient": has("transient", "permanent")
        and not has("violates", "single", "latent", "multi", "related", "residual"),
        "residual rate": has("residual") and not has("single", "violates", "latent", "multi"),
    }
    return [] if has("negation", "remark") else [meaning for meaning, holds in applies.items() if holds]


def is_summary(text: str) -> bool:
    """Whether it labels a total or a metric."""
    return bool(_SUMMARY.match(text))


def names_a_share(text: str) -> bool:
    """As "Not safety related" and "Residual faults" do below a table. "RF" may be a component."""
    wording, shares = wording_of(text), {"related", "residual", "single", "latent", "safe", "multi"}
    is_pure = not wording.unknown and wording.concepts <= {*shares, "negation", "rate", "scope"}
    return (len(text) > 4 or wording.has("rate")) and is_pure and wording.has(*shares)


def names_a_total(text: str) -> bool:
    """One of rates, with no word that may narrow it, such as the name of a block."""
    wording = wording_of(re.sub(r"[(\[][^)\]]*(/ ?h|hours?)[)\]]", " rate", text[:_LONGEST_HEADER]))
    kinds = {"total", "rate", "related", "negation", "scope", "residual", "single", "latent", "transient", "permanent"}
    return not wording.unknown and wording.concepts <= kinds and (wording.has("total") or names_a_share(text))


def metric_of(label: str) -> str | None:
    found = re.match(r"((spfm|single.point.*metric|einfach.*metrik)|lfm|latent.*metri[ck])\b", folded(label))
    return ("SPFM" if found[2] else "LFM") if found else None


def heads_transients(title: str, *, with_aside: bool) -> bool | None:
    """None for a title that says more than whether the faults below it are permanent or transient."""
    if len(heading := title.partition("(")[0] if with_aside else title) > _LONGEST_HEADING:
        return None
    wording, whole = wording_of(heading), wording_of(title)
    kinds = (wording.concepts - {"mode", "rate"}) | (whole.concepts & {"negation", "transient", "permanent"})
    return None if wording.unknown or kinds not in ({"transient"}, {"permanent"}) else whole.is_transient


def says_transient(text: str) -> bool | None:
    """None for a cell that says neither permanent nor transient."""
    return next((kind for kind, pattern in _KINDS.items() if pattern.fullmatch(folded(text[:60]))), None)


def names_transients(text: str) -> bool:
    """Whether a text, such as the name of a failure mode, speaks of transient faults alone."""
    text = folded(text)
    return "perm" not in text and bool(_NAMES_TRANSIENTS.search(text) or (len(text) > 4 and says_transient(text)))


@lru_cache(maxsize=256)
def class_of(text: str) -> str | None:
    """The mark that a class of faults such as "SPF" stands for, or "safe"."""
    words = re.sub(r" (fault|failure)$", "", _words(text[:40]))
    return next((mark for mark, pattern in _CLASSES.items() if pattern.fullmatch(words)), None)
