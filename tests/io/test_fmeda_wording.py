"""Headers are matched by their key words. The wordings here are invented, after the habits of several houses."""

import pytest

from dftvg.io.fmeda.units import header_unit, title_unit
from dftvg.io.fmeda.wording import meanings_of, wording_of

WORDINGS = {
    "component": """
        Component; HW element; Part name; Hardware part; Block; Sub-block; Designator; RefDes; Device; Bauteil;
        Bauteilname; Komponente; Bauelement; Baugruppe; Bauteil / Component; component_name; Sub-part; IP block;
        Name of the hardware component; Funktionsblock; Subsystem""",
    "failure mode": """
        Failure mode; Fault mode; FailureMode; Potential failure mode; Mode of failure; Ausfallart; Fehlerart;
        Fehlermodus; Ausfallmodus; Component failure mode; Failure mode description; How can the part fail?;
        Ausfallart (failure mode); Failure mode of the block; Fehlermöglichkeit; Ausfallverhalten""",
    "failure rate": """
        Failure rate; FIT; λ; λ [FIT]; Lambda; Base failure rate; Base FIT; FIT rate; Ausfallrate;
        Basisausfallrate (FIT); Fehlerrate; Component failure rate per SN 29500; λ_perm; Permanent failure rate;
        BFR; What is the failure rate of the component?; Failure rate (1/h); FIT-Wert; Failure rate at 85 °C;
        λp [FIT]; Failures per 10^9 h; Failure rate (failures in time); Raw FIT; FIT per piece;
        Ausfallrate pro Stück; Failure rate per instance; Failure rate (60 % confidence); Unit failure rate;
        Transient FIT; SER [FIT]""",
    "mode rate": """
        Failure mode rate; Mode FIT; FIT per failure mode; λ_FM; Failure rate of the mode [FIT];
        Ausfallrate der Ausfallart; Ausfallrate je Fehlerart; Failure rate portion [FIT]""",
    "total rate": """
        Total FIT; Total failure rate; Gesamtausfallrate; λ total; Qty x FIT""",
    "quantity": """
        Quantity; Qty; Qty.; Count; Number of parts; No. of components; Anzahl; Stückzahl; Menge; Instances;
        How many are fitted?; Anzahl der Bauteile; Quantity per board; Pcs; # of parts; Anz.; Multiplicity;
        Stk.; QPA; Multiplier""",
    "distribution": """
        Distribution; Failure mode distribution; FMD; FMD [%]; Failure rate distribution; Share; Mode share;
        Failure mode ratio; % of failure rate; Fraction of the failure rate; Verteilung; Anteil; Fehlerverteilung;
        Ausfallartenverteilung [%]; Anteil der Ausfallart; Mode %; What share of the failure rate has this mode?;
        Anteil an der Ausfallrate; Dist.; Failure mode probability; Percentage; Alpha; Vert. in %;
        Ausfallwahrscheinlichkeit der Ausfallart; Allocation; Failure mode distribution factor; Prozentsatz""",
    "safety related": """
        Safety related; Safety-relevant?; SR; SR (Y/N); Is the component safety related?; Sicherheitsrelevant;
        Sicherheitsbezogenes Bauteil?; Safety-related hardware element to be counted in the metrics?; SR / NSR;
        Safety relevance; Is this part related to safety?; Sicherheitsrelevanz; Safety related or not; In scope?;
        Part of the safety function?; Include in analysis""",
    "safe fraction": """
        Safe fraction; Safe fault fraction; Safe faults [%]; % safe; Fsafe; F_safe (%); Safeness;
        Proportion of safe faults; Anteil sicherer Fehler; Sicherer Anteil; Safe share of the failure mode;
        Share of faults that are safe; Safe fault ratio; Fraction of safe faults (transient);
        Amount of safe failures (see note 3)""",
    "violates goal": """
        Violates goal; Violates SG?; SG violation; SPF; SPF (Y/N); Single-point fault?; PVSG; Dangerous?;
        Can the failure mode violate the safety goal without a safety mechanism?; Verletzt Sicherheitsziel;
        Direct violation of the safety goal; Verletzung des Sicherheitsziels ohne Sicherheitsmechanismus?;
        Einfachfehler; Would it violate the goal if there were no safety mechanism?;
        Potential SG violation (w/o SM); SPF/RF;
        Does the mode violate the safety goal when no safety mechanism is present?; Sicherheitszielverletzung;
        Violates the safety goal in the absence of any safety mechanism; Does it violate the goal by itself?;
        Kann die Ausfallart das Sicherheitsziel direkt verletzen?; Violates safety requirement; Hazardous?;
        Violates SG alone (no other fault needed); Violates SG (safety mechanisms excluded);
        SPF relevant; Gefahrbringender Ausfall; Violates SG on its own (not in combination)""",
    "multi-point": """
        Multi-point; MPF; MPF?; Dual-point fault; Multiple point failure (Y/N); Latent fault?; Mehrfachfehler;
        Violates the goal together with a second fault?; Violation in combination with another failure;
        Indirect violation; Verletzt das Sicherheitsziel in Kombination mit einem weiteren Fehler?;
        Potential to be latent; Latenter Fehler;
        Can it violate the safety goal only with an additional, independent fault?; DPF;
        Multi-point fault potential; Zusammen mit einem anderen Fehler gefährlich?; MPF relevant; 2nd order;
        Do multiple failures violate the goal?; Dormant fault?; Doppelfehler; LFM-relevant?""",
    "mechanism": """
        Mechanism; Safety mechanism(s); SM; SM ID; Diagnostic; Diagnosis; Safety measure; Detection method;
        Sicherheitsmechanismus; Diagnosemaßnahme;
        Which safety mechanism prevents the violation of the safety goal?;
        Safety mechanism against single-point faults; Diagnose; Detected by; Mitigation; Sicherheitsmaßnahme;
        Überwachung""",
    "coverage": """
        SPFM coverage; DC (SPFM); K_RF; KSPF;
        Coverage; DC; DC [%]; Diagnostic coverage; DC_RF; DC (SPF); K_FMC,RF; FMC; Diagnosedeckungsgrad;
        Abdeckung; Coverage with respect to residual faults; What share of the faults does the mechanism detect?;
        Diag. cov.; Failure mode coverage against violation of the goal;
        Fehlerabdeckung bzgl. Verletzung des Sicherheitsziels; Coverage of the safety mechanism; SM effectiveness;
        Diagnoseabdeckung; Transient DC; DC permanent; DCrf; Detection rate; SPF coverage; Claimed DC;
        Diagnosegrad; Coverage of failure rate [%]; Combined DC; DC against violation of the safety requirement""",
    "latent coverage": """
        LFM coverage; DC (LFM); Coverage for LFM; DCMPFL; K_MPF;
        Latent coverage; DC latent; DC_LF; DC (MPF); K_FMC,MPF; Latent fault diagnostic coverage [%]; LF DC;
        Diagnosedeckungsgrad latente Fehler; Abdeckung bzgl. latenter Fehler; Coverage against multi-point faults;
        What share of the latent faults is detected?; DC_L; DC MPF,L; DClat; Latentfehlerabdeckung; LFC;
        LFDC%; Latent coverage by the start-up test""",
    "residual rate": """
        Residual failure rate; λ_RF; λSPF + λRF [FIT]; Residual FIT; SPF/RF FIT; Restfehlerrate; λDU;
        Rate of single-point and residual faults; Restausfallrate [FIT]; Uncovered FIT;
        Einfach- und Restfehlerrate; Undetected FIT (SPFM)""",
    "latent rate": """
        Latent FIT; λ_MPF,L; Latent multi-point failure rate; Latente Ausfallrate [FIT]; λ LF; MPF latent (FIT)""",
    "partial rate": """
        λ safe; λS [FIT]; λ_MPF,DP; Detected FIT; λD; λDD; Dangerous FIT; Safety-related FIT; Sichere Ausfallrate""",
    "transient": """
        Transient; Transient fault? (yes/no); Soft error; Transienter Fehler""",
    "part of": """
        Part of; Part of mechanism; Belongs to safety mechanism""",
    None: """
        Comment; Derating; Temperature factor; Source of the failure rate; Rationale for the coverage; Target DC;
        Safe failure fraction; SPFM; DC safe; Mechanism against latent faults; Not safety related;
        Gate count; Bemerkung; Non-safe fraction; Area [mm²]; Number of failure modes; Severity;
        Test interval; 1 - DC; Coverage gap; Coverage loss; Missing coverage; Fehlende Abdeckung;
        Share that escapes detection; Violation of the safety goal prevented?; Free of single-point faults;
        Verletzung des Sicherheitsziels ausgeschlossen""",
}
PAIRS = [(" ".join(header.split()), name) for name, headers in WORDINGS.items() for header in headers.split(";")]


@pytest.mark.parametrize("name", WORDINGS)
def test_each_wording_has_its_meaning(name):
    found = {header: meanings_of(wording_of(header)) for header, meant in PAIRS if meant == name}
    assert {header: names for header, names in found.items() if names != ([name] if name else [])} == {}


@pytest.mark.parametrize(
    ("header", "in_fit"),
    [
        *(("λ [FIT]", 1), ("Failure rate/FIT", 1), ("λ (1/h)", 1e9), ("Rate [10^-9/h]", 1), ("λ [10⁻⁶/h]", 1e3)),
        *(("Failures per 10^6 hours", 1e3), ("Ausfallrate in 1/h", 1e9), ("FIT [1/h]", 1e9), ("Rate (FPMH)", 1e3)),
        *(("Rate [1E-9/h]", 1), ("Ausfälle pro Mio. Stunden", 1e3), ("λ [h-1]", 1e9), ("FIT (1/10^9 h)", 1)),
        *(("Failure rate", None), ("Failure rate (SN 29500)", None), ("Failure rate (permanent)", None)),
    ],
)
def test_the_unit_of_a_header(header, in_fit):
    assert header_unit((header,)) == (in_fit and pytest.approx(in_fit))


@pytest.mark.parametrize(
    "header",
    [
        *("λ [1/a]", "Rate (ppm)", "FIT/Mbit", "Rate per year", "λ [kFIT]", "λ x 10^-6", "λ [%/1000 h]"),
        *("Annual failure rate", "Jährliche Ausfallrate", "Rate per 100000 h", "Failure rate FPM", "Rate (µ/h)"),
    ],
)
def test_a_unit_that_is_not_known_is_never_taken_for_fit(header):
    assert str(header_unit((header,))) == "nan"


@pytest.mark.parametrize(
    ("title", "in_fit"),
    [
        *(("All failure rates in FPMH", 1e3), ("Alle Ausfallraten in 1/h", 1e9), ("Unit: 1/h", 1e9), ("[FPMH]", 1e3)),
        *(("PMHF target < 1e-8/h", None), ("Control unit, revision B", None), ("Control unit, page 1/2", None)),
        *(("Failure rates after SN 29500", None), ("FMEDA of the brake (FPMH)", 1e3), ("Mission: 400 h/year", None)),
        *(("1) per 10^6 h", 1e3), ("MIL-HDBK-217F, per million hours", 1e3), ("Engine starts: two per hour", None)),
    ],
)
def test_the_unit_of_a_title(title, in_fit):
    assert title_unit(title) == (in_fit and pytest.approx(in_fit))
