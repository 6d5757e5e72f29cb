within PlantFit.Machines;
model GENROE "Round-rotor machine with exponential saturation"
  extends RoundRotor(final saturation0 = S10*flux0^exponent);
protected
  final parameter Real exponent(unit = "1") = if S10*S12 > 0 then log(S12/S10)/log(1.2) else 0
    "Of the curve through both points";
equation
  assert((S10 > 0) == (S12 > 0), "GENROE's S10 and S12 must both be positive, or both zero for no saturation");
  saturation = S10*flux^exponent;
end GENROE;
