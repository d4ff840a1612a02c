import numpy as np
import pytest
from PIL import Image, ImageColor, ImageSequence

from otswarm.errors import InputError
from otswarm.report import scene
from otswarm.report.animation import write_gif
from otswarm.report.preview import draw_preview
from otswarm.targets import Target


def pixels_of(colour, picture):
    """The (n, 2) places of a colour, with x to the right and y upwards."""
    difference = np.asarray(picture.convert("RGB"), int) - ImageColor.getrgb(colour)
    return np.argwhere((np.abs(difference).max(axis=2) < 12)[::-1])[:, ::-1]


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_gif_shows_the_robots_moving(runs, tmp_path, dimension):
    fence = np.array([[0, 0], [7, 0], [7, 7.0]])
    directory = runs.spreading(dimension=dimension, horizon=4, obstacles=runs.room(), fence=fence)
    path = write_gif(directory, tmp_path / "run.gif")
    with Image.open(path) as gif:
        green = [pixels_of(scene.BLOCK_COLOURS[2], frame) for frame in ImageSequence.Iterator(gif)]
    assert len(green) == 16
    assert (green[-1].mean(axis=0) > green[0].mean(axis=0) + 50).all()
    assert path.stat().st_size < 100_000


def test_one_step_makes_a_gif_and_none_is_refused(runs, tmp_path):
    with Image.open(write_gif(runs.pair([{}]), tmp_path / "still.gif")) as gif:
        assert gif.n_frames == 1
    with pytest.raises(InputError, match="no positions"):
        write_gif(runs.pair([]), tmp_path / "empty.gif")


def test_the_preview_is_to_scale_and_not_mirrored(runs, tmp_path):
    path = draw_preview(
        tmp_path / "plan.png",
        runs.target([[9, 5]]),
        np.array([[5.5, 1.5]]),
        np.array([0.5]),
        obstacles=runs.room(),
    )
    with Image.open(path) as picture:
        robot = pixels_of(scene.BLOCK_COLOURS[0], picture)
        pillar = pixels_of(scene.WALL_COLOUR, picture)
    metre = np.sqrt(len(pillar))
    offset = (np.median(robot, axis=0) - np.median(pillar, axis=0)) / metre
    assert offset == pytest.approx([4, -3], abs=0.15)
    assert len(robot) / metre**2 == pytest.approx(np.pi * 0.5**2, rel=0.1)


def test_the_preview_in_3d_with_headings_and_a_fence(runs, tmp_path):
    fence = np.array([[-1, -1], [7, -1], [7, 7.0]])
    arguments = runs.target([[4, 4, 3]]), np.eye(3), np.zeros(3), np.zeros(3), runs.room(), fence
    with Image.open(draw_preview(tmp_path / "plan.png", *arguments)) as picture:
        assert len(pixels_of(scene.FENCE_COLOUR, picture)) > 200
        assert len(pixels_of(scene.BLOCK_COLOURS[0], picture)) > 200


def test_a_wrong_suffix_overwrites_nothing(runs):
    directory = runs.pair()
    path = directory / "cycles.csv"
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"\.png"):
        draw_preview(path, runs.target([[0, 0]]), np.eye(2), np.zeros(2))
    with pytest.raises(InputError, match=r"\.gif"):
        write_gif(directory, path)
    assert path.read_bytes() == before


def test_a_thinned_target_keeps_its_balance():
    points = np.column_stack([np.arange(50_000.0), np.zeros(50_000)])
    weights = np.where(points[:, 0] < 10_000, 4.0, 1.0)
    dots, areas = scene.target_dots(Target(points, weights / weights.sum()))
    assert len(dots) <= scene.MOST_TARGET_DOTS
    assert areas[dots[:, 0] < 10_000].sum() / areas.sum() == pytest.approx(0.5, abs=0.02)
