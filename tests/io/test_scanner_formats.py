import pickle
import re
import subprocess
import sys

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ringwave as rw
import samples

COUNTS = samples.counts()


def assert_is_the_sample(scan, signals=COUNTS):
    assert scan.signals.dtype == signals.dtype
    assert_array_equal(scan.signals, signals)
    assert_allclose(scan.scanner.positions, samples.positions()[:, :2], atol=1e-12)
    assert (scan.scanner.sampling_rate, scan.scanner.model) == (samples.RATE, "thin-slice")


class TestIpasc:
    def test_a_file_from_pacfish(self, tmp_path):
        colours = np.array([7e-7, 7.5e-7])
        path = samples.write_ipasc(tmp_path / "a.dat", samples.as_ipasc(COUNTS), acquisition_wavelengths=colours)
        scan = rw.load(path)
        assert_is_the_sample(scan)
        assert_array_equal(scan.wavelengths, colours)
        assert (scan.scanner.speed_of_sound, scan.assumed) == (samples.SPEED, ())

    @pytest.mark.parametrize("reverse", [False, True])
    @pytest.mark.parametrize(("rank", "kept"), [(2, np.s_[:1, :1]), (3, np.s_[:1]), (4, np.s_[:])])
    def test_missing_and_reversed_axes(self, tmp_path, rank, kept, reverse):
        stored = samples.as_ipasc(COUNTS)[(..., *[0] * (4 - rank))]
        path = samples.write_ipasc(tmp_path / "a.h5", stored.T if reverse else stored, sizes=np.array([1, 2, 3]))
        assert_is_the_sample(rw.load(path), COUNTS[kept])

    def test_as_many_frames_as_detectors_from_matlab(self, tmp_path):
        signals = samples.counts(frames=48, wavelengths=1)
        assert_is_the_sample(rw.load(samples.write_ipasc(tmp_path / "a.h5", samples.as_ipasc(signals).T)), signals)

    def test_ids_that_are_not_padded(self, tmp_path):
        path = samples.write_ipasc(tmp_path / "a.h5", samples.as_ipasc(COUNTS), name="detection_element_{}")
        assert_is_the_sample(rw.load(path))

    @pytest.mark.parametrize("speed", [None, np.float32(1480), 0.0])
    def test_an_absent_speed_is_assumed(self, tmp_path, speed):
        scan = rw.load(samples.write_ipasc(tmp_path / "a.h5", samples.as_ipasc(COUNTS), speed_of_sound=speed))
        assert (scan.scanner.speed_of_sound, scan.assumed) == (1500, ("speed_of_sound",))

    def test_a_map_of_speeds(self, tmp_path):
        path = samples.write_ipasc(tmp_path / "a.h5", COUNTS[0, 0], speed_of_sound=np.array([[1470.0, 1490.0]]))
        with pytest.warns(UserWarning, match="varies"):
            assert rw.load(path).scanner.speed_of_sound == 1480

    def test_an_export_from_patato(self, tmp_path):
        meta = {"ad_sampling_rate": None, "acquisition_wavelengths": np.array([700.0, 750.0])}
        path = samples.write_ipasc(tmp_path / "a.h5", samples.as_ipasc(COUNTS), **meta)
        with pytest.raises(ValueError, match="`sampling_rate`"):
            rw.load(path)
        assert_allclose(rw.load(path, sampling_rate="10 MHz").wavelengths, [7e-7, 7.5e-7])

    @pytest.mark.parametrize(
        ("stored", "expected"),
        [
            ([[1, 2, 3], [4, 5, 6]], [[1, 4], [2, 5], [3, 6]]),
            ([1, 2], [[1, 2]] * 3),
            ([1, 2, 3], [[1, 1], [2, 2], [3, 3]]),
            ([0], None),
        ],
    )
    def test_pulse_energy(self, tmp_path, stored, expected):
        path = samples.write_ipasc(tmp_path / "a.h5", samples.as_ipasc(COUNTS), pulse_energy=np.array(stored, float))
        assert_array_equal(rw.load(path).pulse_energy, expected)

    def test_a_square_table_of_energies_is_in_patatos_order(self, tmp_path):
        energy = np.array([[1.0, 2], [3, 4]])
        path = samples.write_ipasc(tmp_path / "a.h5", samples.as_ipasc(COUNTS[:2]), pulse_energy=energy)
        assert_array_equal(rw.load(path).pulse_energy, energy)

    @pytest.mark.parametrize("baseline", ["none", "before the gain", "after the gain"])
    def test_gains_are_undone(self, tmp_path, baseline):
        signals, rng = samples.sinogram("thin-slice"), np.random.default_rng(0)
        signals, level = signals / signals.max(), rng.uniform(5, 9, (48, 1)) * (baseline != "none")
        gains = {"time_gain_compensation": np.geomspace(1, 8, 160), "element_dependent_gain": rng.uniform(0.3, 3, 48)}
        product = 2 * np.outer(*reversed(gains.values()))
        recorded = (signals + level) * product if baseline == "before the gain" else signals * product + level
        paths = [
            samples.write_ipasc(tmp_path / "a.h5", recorded, overall_gain=2.0, **gains),
            samples.write_ipasc(tmp_path / "plain.h5", signals + level),
        ]
        options = {"clean": baseline != "none", "phase": 0}
        found, expected = (rw.reconstruct(rw.load(path, model="thin-slice"), samples.GRID, **options) for path in paths)
        assert_allclose(found, expected, atol=0.02 * expected.max())
        assert rw.clean(rw.load(paths[0]), defaults=False).gains is None
        assert_array_equal(rw.clean(rw.load(paths[0]), defaults=False, gains="keep").signals[0, 0], recorded)

    def test_poses(self, tmp_path):
        poses = np.outer([0, 1e-3, 2e-3], [0, 0, 1, 0, 0, 0])
        path = samples.write_ipasc(tmp_path / "a.h5", samples.as_ipasc(COUNTS), measurement_spatial_poses=poses)
        assert_array_equal(rw.load(path).slice_positions, [0, 1e-3, 2e-3])
        samples.write_ipasc(path, samples.as_ipasc(COUNTS), measurement_spatial_poses=np.roll(poses, 3, axis=1))
        with pytest.warns(UserWarning, match="poses turn the array"):
            rw.load(path)

    def test_random_numbers_for_positions_and_rate_are_refused(self, tmp_path):
        """As in PACFISH's first sample, whose numbers are random."""
        points = np.random.default_rng(0).uniform(-0.02, 0.02, (48, 3))
        path = samples.write_ipasc(tmp_path / "a.h5", COUNTS[0, 0], points, ad_sampling_rate=1.2234)
        with pytest.raises(ValueError, match="check the units"):
            rw.load(path)

    def test_a_ring_in_the_xz_plane_off_the_origin(self, tmp_path):
        points = samples.positions()[:, [0, 2, 1]] + [0.03, 0.005, -0.02]
        scan = rw.load(samples.write_ipasc(tmp_path / "a.h5", samples.as_ipasc(COUNTS), points))
        assert_is_the_sample(scan)
        assert (scan.plane, scan.center) == ("xz", pytest.approx((0.03, -0.02)))


class TestPatato:
    @pytest.mark.parametrize("options", [{}, {"compression": "gzip"}, {"dtype": ">u2"}])
    def test_signals_and_tables(self, tmp_path, options):
        tables = {"irf": np.array([0, 1, 0.5]), "OverallCorrectionFactor": np.arange(1.0, 7).reshape(3, 2)}
        tables["Z-POS"] = np.repeat([[50.0], [51.0], [52.0]], 2, axis=1)
        scan = rw.load(samples.write_patato(tmp_path / "a.mat", COUNTS, options=options, **tables))
        assert_is_the_sample(pickle.loads(pickle.dumps(scan)))
        assert_allclose(scan.wavelengths, [7e-7, 7.5e-7])
        assert_allclose(scan.slice_positions, [0.05, 0.051, 0.052])
        assert_array_equal(scan.impulse_response, tables["irf"])
        assert_array_equal(scan.pulse_energy, tables["OverallCorrectionFactor"])

    @pytest.mark.parametrize("newer", [None, np.full((3, 2), np.nan)])
    def test_older_files_keep_the_energy_as_power(self, tmp_path, newer):
        path = samples.write_patato(tmp_path / "a.h5", COUNTS, POWER=np.eye(3, 2) + 1, OverallCorrectionFactor=newer)
        assert_array_equal(rw.load(path).pulse_energy, np.eye(3, 2) + 1)

    def test_a_file_that_another_program_has_open(self, tmp_path):
        path = samples.write_patato(tmp_path / "a.h5", COUNTS)
        script = "import h5py, sys; file = h5py.File(sys.argv[1], 'a'); print(flush=True); input()"
        with subprocess.Popen([sys.executable, "-c", script, path], stdin=-1, stdout=-1, text=True) as other:
            other.stdout.readline()
            with pytest.raises(ValueError, match="another program has it open"):
                rw.load(path)
            other.communicate("\n")

    def test_numbers_as_text_on_the_dataset(self, tmp_path):
        path = samples.write_patato(tmp_path / "a.h5", COUNTS, attributes={})
        with h5py.File(path, "a") as file:
            file["raw_data"].attrs.update({"fs": "10000000.0", "speedofsound": np.bytes_("1480")})
        assert rw.load(path).scanner.speed_of_sound == 1480
        assert_is_the_sample(rw.load(path))

    def test_zeros_are_no_impulse_response(self, tmp_path):
        assert rw.load(samples.write_patato(tmp_path / "a.h5", COUNTS, irf=np.zeros(160))).impulse_response is None

    def test_overrides(self, tmp_path):
        path = samples.write_patato(tmp_path / "a.h5", COUNTS)
        changes = {"radius": 0.011, "speed_of_sound": 1490, "start_time": -1e-7, "model": "wave2d"}
        expected = samples.scanner(angles=-samples.ANGLES, **changes)
        assert rw.load(path, angles=-samples.ANGLES, **changes).scanner == expected
        assert rw.load(path, scanner=expected).scanner == expected
        assert_allclose(rw.load(path, first_angle="90deg").scanner.angles, samples.ANGLES + np.pi / 2)
        assert rw.load(path, speed_of_sound="auto").assumed == ("speed_of_sound",)
        with pytest.raises(TypeError, match="did you mean speed_of_sound"):
            rw.load(path, speedofsound=1490)


class TestIthera:
    PULSES = COUNTS.reshape(6, *COUNTS.shape[2:])

    @pytest.mark.parametrize("name", ["", "Scan_1.msot", "Scan_1.bin"])
    def test_the_folder_or_one_of_its_files(self, tmp_path, name):
        scan = rw.load(samples.write_ithera(tmp_path / "Scan_1", self.PULSES, [700, 750] * 3) / name)
        assert_is_the_sample(scan)
        assert_allclose(scan.wavelengths, [7e-7, 7.5e-7])
        assert_allclose(scan.slice_positions, [0.05, 0.0505, 0.051])
        assert_array_equal(scan.pulse_energy.ravel(), 1000 + np.arange(6))
        assert (scan.assumed, scan.impulse_response) == (("speed_of_sound",), None)

    def test_incomplete_sweeps_do_not_shift_the_wavelengths(self, tmp_path):
        folder = samples.write_ithera(tmp_path / "Scan_1", self.PULSES, [700, 750, 700, 700, 750, 700])
        with pytest.warns(UserWarning, match="2 pulses of incomplete sweeps"):
            assert_array_equal(rw.load(folder).signals, self.PULSES[[[0, 1], [3, 4]]])

    def test_pulses_that_the_description_does_not_list(self, tmp_path):
        scan = rw.load(samples.write_ithera(tmp_path / "Scan_1", self.PULSES, [700, 750]))
        assert_is_the_sample(scan)
        assert_array_equal(scan.pulse_energy.ravel(), [1000, 1001] + [np.nan] * 4)
        assert scan.slice_positions is None

    def test_another_scans_files_are_not_used(self, tmp_path):
        folder = samples.write_ithera(tmp_path / "Scan_1", self.PULSES, [700, 750] * 3)
        np.ones(9).tofile(folder / "Scan_2.irf")
        assert rw.load(folder).impulse_response is None
        (folder / "Scan_1.bin").rename(folder / "Scan_2.bin")
        with pytest.raises(ValueError, match=r"Scan_1\.bin, which holds its signals, is not"):
            rw.load(folder)

    def test_pulses_are_where_their_offsets_say(self, tmp_path):
        folder = samples.write_ithera(tmp_path / "S", self.PULSES, [700, 750] * 2, offsets=[5, 4, 1, 2])
        assert_array_equal(rw.load(folder).signals, self.PULSES[[[5, 4], [1, 2]]])

    def test_one_lost_pulse_costs_one_frame(self, tmp_path):
        pulses = samples.counts(11, 1)[:, 0]
        taken, tags = ([700] * 3 + [750] * 3) * 2, [(1, 50, 1)] * 6 + [(1, 50, 2)] * 6
        with pytest.warns(UserWarning, match="1 pulses of incomplete"):
            scan = rw.load(samples.write_ithera(tmp_path / "S", pulses, taken[1:], tags=tags[1:]))
        assert_array_equal(scan.signals, pulses[[[0, 2], [1, 3], [5, 8], [6, 9], [7, 10]]])
        assert_allclose(scan.frame_times, [0, 0.1, 0.5, 0.6, 0.7], atol=1e-4)

    def test_no_frame_spans_two_positions(self, tmp_path):
        tags = [(1, height, 1) for height in (50, 50, 51, 52, 53, 53)]
        with pytest.warns(UserWarning, match="2 pulses of incomplete"):
            scan = rw.load(samples.write_ithera(tmp_path / "S", self.PULSES, [700, 750] * 3, tags=tags))
        assert_array_equal(scan.signals, COUNTS[[0, 2]])

    def test_an_even_arc_in_place_of_positions(self, tmp_path):
        path = samples.write_ithera(tmp_path / "S", self.PULSES, [700, 750] * 3) / "S.msot"
        arc = f"<START>0</START><STEP>{samples.ANGLES[1]}</STEP><END>{samples.ANGLES[-1]:.4f}</END>"
        arc += '<CONSTANT axis-ref="3">0.037</CONSTANT><CONSTANT axis-ref="2" unit="m">0.01</CONSTANT>'
        path.write_text(re.sub("<PROJECTION>.*</PROJECTION>", f"<EQUAL>{arc}</EQUAL>", path.read_text()))
        assert_is_the_sample(rw.load(path))

    def test_repeated_pulses_become_frames(self, tmp_path):
        folder = samples.write_ithera(tmp_path / "Scan_1", self.PULSES, [700] * 3 + [750] * 3)
        assert_array_equal(rw.load(folder).signals, self.PULSES[[[0, 3], [1, 4], [2, 5]]])

    @pytest.mark.filterwarnings("ignore:.*sweep")
    @pytest.mark.parametrize(("pulses", "kept"), [(5.5, np.s_[:2]), (1.2, np.s_[:1, :1])])
    def test_a_cut_off_file_gives_its_whole_frames(self, tmp_path, pulses, kept):
        cut = self.PULSES.ravel()[: int(pulses * self.PULSES[0].size)]
        with pytest.warns(UserWarning, match=f"cut off: it holds {int(pulses)} of the scan's 6"):
            scan = rw.load(samples.write_ithera(tmp_path / "Scan_1", cut, [700, 750] * 3))
        assert_array_equal(scan.signals, COUNTS[kept])

    @pytest.mark.parametrize("embedded", [False, True])
    def test_the_impulse_response_loses_its_mark(self, tmp_path, embedded):
        marked = np.array([1000.25, 0.5, 1, 0.5, 0])
        folder = samples.write_ithera(
            tmp_path / "S", self.PULSES, [700, 750] * 3, embedded=marked if embedded else None
        )
        if not embedded:
            marked.tofile(folder / "S.irf")
        assert_array_equal(rw.load(folder).impulse_response, [0.25, 0.5, 1, 0.5, 0])

    @pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
    def test_the_description_saved_by_an_editor(self, tmp_path, encoding):
        path = samples.write_ithera(tmp_path / "S", self.PULSES, [700, 750] * 3) / "S.msot"
        path.write_text("\n" + path.read_text(), encoding, newline="\r\n")
        assert_is_the_sample(rw.load(path))
