within PlantFit.Machines;
model GENROE "Round-rotor machine with exponential saturation"
  extends RoundRotor(final saturation0 = level*flux0^exponent);
protected
  final parameter Real level(unit = "1") = if S10*S12 > 0 then S10 else 0 "S10 in use";
  final parameter Real exponent(unit = "1") = if S10*S12 > 0 then log(S12/S10)/log(1.2) else 0
    "Of the curve through both points";
equation
  saturation = level*flux^exponent;
  annotation (__PlantFit(dyr = "GENROE", fields = "Tpd0 Tppd0 Tpq0 Tppq0 H D Xd Xq Xpd Xpq Xppd Xl S10 S12"));
end GENROE;
