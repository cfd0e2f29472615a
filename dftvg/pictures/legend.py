"""The title above a picture and the legend below it."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from dftvg.pictures.lettering import NOTE, TITLE, Line, wrapped
from dftvg.pictures.palette import Paint
from dftvg.pictures.scene import Rect, Scene, shelved, stacked

#: Draws a small sample around the origin.
Sample: TypeAlias = Callable[[Scene], None]

_NARROWEST = 420


def swatch(paint: Paint, copies: int = 1) -> Sample:
    return lambda scene: scene.box(Rect(-11, -5, 22, 11), paint, 2.5, copies=copies)


def stroke(paint: Paint, *, arrow: bool = False) -> Sample:
    def sample(scene: Scene) -> None:
        scene.line([(-13, 0), (8 if arrow else 13, 0)], paint._replace(fill=None))
        if arrow:
            scene.arrowhead((0, 0), (14, 0), paint)

    return sample


def tagged(text: str, colour: str | None) -> Sample:
    return lambda scene: scene.tag(text, (0, 0), colour)


def captioned(body: Scene, title: str, legend: Mapping[str, Sample]) -> Scene:
    width = max(body.bounds().width, _NARROWEST)
    heading = Scene()
    heading.write(wrapped(title, TITLE, width, 2), 0, 0, centred=False)
    entries = [_entry(meaning, sample) for meaning, sample in legend.items()]
    return stacked([heading, body, shelved(entries, width, 18, 0)], 16)


def _entry(meaning: str, sample: Sample) -> Scene:
    scene = Scene()
    sample(scene)
    scene.write([Line(meaning, NOTE)], scene.bounds().right + 6, -NOTE.leading / 2, centred=False)
    scene.box(Rect(0, -11, 0, 22), Paint(None, None))  # gives all entries one height, so that they line up
    return scene
