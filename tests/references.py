"""Reference figures for the bundled models, none of them computed by this project.

The finite element responses agree with OpenSeesPy 3.8 to 1e-12. `pf` is by quadrature or in closed
form where `pf_cov` is 0, and otherwise by importance sampling with about a million solves or more.
For a truncated variable, `g_at_mean` takes the mean after truncation.
"""

from typing import NamedTuple


class Reference(NamedTuple):
    g_at_mean: float
    form_beta: float
    design_point: tuple[float, ...]
    breitung_pf: float
    pf: float
    pf_cov: float


# fmt: off
REFERENCES = {
    "cantilever": Reference(
        g_at_mean=0.01367630923072,
        form_beta=2.330921,
        design_point=(1118.57, 0.165465),
        breitung_pf=9.56763e-03,
        pf=9.51381e-03,
        pf_cov=0,
    ),
    "cubic": Reference(
        g_at_mean=2942.299,
        form_beta=2.298252,
        design_point=(1.68547, 1.96793),
        breitung_pf=4.32123e-03,
        pf=5.81130e-03,
        pf_cov=0,
    ),
    "oscillator": Reference(
        g_at_mean=0.5896408187032186,
        form_beta=1.832508,
        design_point=(0.991865, 0.962851, 0.0991673, 0.466748, 1.26117, 1.21868),
        breitung_pf=3.24932e-02,
        pf=3.22379e-02,
        pf_cov=0.00028,
    ),
    "parabola": Reference(
        g_at_mean=2.5,
        form_beta=2.500000,
        design_point=(1.76777, 1.76777),
        breitung_pf=4.39090e-03,
        pf=4.20731e-03,
        pf_cov=0,
    ),
    "quartic": Reference(
        g_at_mean=3.0,
        form_beta=3.000000,
        design_point=(0, 0, -3),
        breitung_pf=3.74394e-04,
        pf=3.04291e-04,
        pf_cov=0,
    ),
    "cosine": Reference(
        g_at_mean=3.8,
        form_beta=1.858002,
        design_point=(-1.80152, 0.454632),
        breitung_pf=3.23855e-02,
        pf=3.30501e-02,
        pf_cov=0,
    ),
    "exponential": Reference(
        g_at_mean=344.3358819906797,
        form_beta=2.349331,
        design_point=(-0.919893, 2.16175),
        breitung_pf=9.40359e-03,
        pf=9.40359e-03,
        pf_cov=0,
    ),
    "truss23": Reference(
        g_at_mean=0.03216388375108774,
        form_beta=2.574488,
        design_point=(1.789e+11, 2.04409e+11, 0.00170381, 0.000973374, 49821.6, 52305.1, 54710.4,
            54710.4, 52305.1, 49821.6),
        breitung_pf=8.60139e-03,
        pf=8.80647e-03,
        pf_cov=0.0009,
    ),
    "frame6": Reference(
        g_at_mean=0.035732606873988756,
        form_beta=2.582011,
        design_point=(1.86079e+10, 0.000931812, 1.77604e+10, 0.00133194, 25615.9, 30037.8, 32631,
            35445, 38443.5, 41403),
        breitung_pf=4.99725e-03,
        pf=5.00284e-03,
        pf_cov=0.0019,
    ),
    "frame5_lognormal": Reference(
        g_at_mean=0.04084321798218901,
        form_beta=3.795151,
        design_point=(325.833, 87.7133, 67.4455, 1.97583e+07, 2.18898e+07, 0.00767061, 0.0108512,
            0.0198617, 0.0244804, 0.00905526, 0.00961354, 0.0163425, 0.0224386, 0.288775, 0.334795,
            0.452731, 0.504202, 0.19245, 0.165054, 0.230277, 0.320582),
        breitung_pf=1.19432e-04,
        pf=1.20330e-04,
        pf_cov=0.0011,
    ),
    "frame5_gumbel": Reference(
        g_at_mean=0.04184390452842743,
        form_beta=3.462290,
        design_point=(329.452, 253.06, 201.74, 2.01061e+07, 2.22189e+07, 0.00777822, 0.0109979,
            0.0201531, 0.0247683, 0.00951071, 0.0108335, 0.0179404, 0.0231786, 0.294299, 0.343107,
            0.463094, 0.514793, 0.207998, 0.199068, 0.263143, 0.360145),
        breitung_pf=3.62903e-04,
        pf=3.70685e-04,
        pf_cov=0.0012,
    ),
    "frame5_shear": Reference(
        g_at_mean=0.039907810651560266,
        form_beta=3.649864,
        design_point=(315.171, 87.7174, 67.4522, 1.9838e+07, 2.1961e+07, 0.00768533, 0.01086,
            0.0198723, 0.0245151, 0.00912492, 0.00983367, 0.0167274, 0.0225702, 0.289516, 0.335204,
            0.452932, 0.505383, 0.194703, 0.1706, 0.237567, 0.324165),
        breitung_pf=2.12668e-04,
        pf=2.22068e-04,
        pf_cov=0.0012,
    ),
}
# fmt: on


class CollapseReference(NamedTuple):
    form_beta: float
    pf: float


# The arch is from OpenSeesPy 3.8 on the same mesh, with Pf by quadrature; the truss is closed-form.
# The frames are from OpenSeesPy 3.7 on fine meshes. Their Pf is by line sampling (CoV 2 %) on a
# coarse mesh, shifted by the difference in beta. The dam is the rigid body beside its test.
COLLAPSE_REFERENCES = {
    "arch": CollapseReference(form_beta=4.4469, pf=4.33e-6),
    "concrete_frame": CollapseReference(form_beta=3.71, pf=9.6e-5),
    "dam_flood": CollapseReference(form_beta=3.82, pf=7.15e-5),
    "snap_through": CollapseReference(form_beta=2.963416, pf=1.52122e-03),
    "steel_frame": CollapseReference(form_beta=3.64, pf=1.57e-4),
}

# Their references stand beside their own tests.
SYSTEM_MODELS = ("office_frame", "truss_bridge")
PLANE_MODELS = ("dam", "dam_stiffness", "random_field")
LIFETIME_MODELS = ("corroding_beam", "old_beam")
FRAGILITY_MODELS = ("frame_fragility",)
