"""What a user of plain stormpy, with symmetry reduction off, gets from a file."""

import stormpy
import stormpy.dft


def plain_storm(path, lifetime):
    """The unreliability and the MTTF."""
    load = stormpy.dft.load_dft_json_file if str(path).endswith(".json") else stormpy.dft.load_dft_galileo_file
    dft = stormpy.dft.prepare_for_analysis(load(str(path)))
    assert stormpy.dft.check_dft_validity(dft)
    environment = stormpy.dft.DftEnvironment()
    environment.model_builder_environment.use_symmetry_reduction = False
    queries = stormpy.parse_properties(f'Pmax=? [F<={lifetime!r} "failed"]; Tmin=? [F "failed"]')
    return tuple(stormpy.dft.analyze_dft(dft, queries, environment=environment))
