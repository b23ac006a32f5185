# The 192 beams of a Leksell Gamma Knife Icon or Perfexion. docs/dose.md gives the formula and
# says how far it is validated. These are effective values fitted to public GammaPlan output,
# not the maker's. To use others, copy this file and name the copy in `dose.beam_model`.
name: fitted Icon

# Recalled, and not checked: `shotplan commission` finds these three for your machine.
# The middle of sector 1, as an angle from anterior towards the patient's left.
first_sector_deg: 0
# The side to which the numbers rise as they pass anterior: left or right.
sectors_rise_to: left
# How the head lies at a gamma angle under 90°: chin_up or chin_down.
low_gamma_angle: chin_up

# In each of the eight sectors, from ring 1 to ring 5.
sources_per_ring: [6, 4, 5, 4, 5]

# The dose rate is calibrated with 16 mm beams, this deep in a sphere.
calibration_depth_mm: 80
# The loss with the depth of the focus, and along a beam near the focus.
depth_attenuation_per_mm: 0.0064
beam_attenuation_per_mm: 0.0068
# The distances from the focus that set the inverse-square law, and a beam's widening.
virtual_source_mm: 480
scaling_distance_mm: 390

# ring_output:  a beam's dose rate in each ring, in any unit that all collimators share.
# middle_polar_deg, polar_step_deg:  the middle ring's angle from superior, which falls by one
#               step from each ring to the next.
# radius_mm, penumbra_mm:  a beam's edge, and the standard deviation that blurs it.
# tails:        the share of the dose on the axis that falls off exponentially, and over what length.
collimator_4:
  ring_output: [0.812, 0.823, 0.795, 0.726, 0.664]
  middle_polar_deg: 65.9
  polar_step_deg: 8.93
  radius_mm: 2.293
  penumbra_mm: 0.818
  tails: [{share: 0.0828, length_mm: 2.58}, {share: 0.0026, length_mm: 18.5}]
collimator_8:
  ring_output: [0.934, 0.919, 0.874, 0.782, 0.708]
  middle_polar_deg: 61.6
  polar_step_deg: 8.76
  radius_mm: 4.300
  penumbra_mm: 1.012
  tails: [{share: 0.0467, length_mm: 3.91}, {share: 0.0104, length_mm: 17.5}]
collimator_16:
  ring_output: [0.961, 1, 0.981, 0.914, 0.847]
  middle_polar_deg: 70.5
  polar_step_deg: 9.39
  radius_mm: 8.096
  penumbra_mm: 1.132
  tails: [{share: 0.0741, length_mm: 10.41}, {share: 0.0022, length_mm: 60}]
