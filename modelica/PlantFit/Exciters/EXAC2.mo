within PlantFit.Exciters;
model EXAC2 "IEEE type AC2 excitation system of 1981: an alternator with diodes and a high initial response"
  extends BaseClasses.ACSystem(VRMAX = 105, VRMIN = -95, va0 = vfe0/KB + KH*vfe0, amplifier(low = VAMIN, high = VAMAX));
  parameter Real VAMAX(unit = "pu") = 8 "Upper amplifier limit";
  parameter Real VAMIN(unit = "pu") = -8 "Lower amplifier limit (order: VAMAX >= VAMIN)";
  parameter Real KB(unit = "pu", min = 0) = 25 "Gain of the second stage";
  parameter Real KH(unit = "pu", min = 0) = 1 "Feedback gain of the alternator's field current";
  parameter Real KL(unit = "pu", min = 0) = 4 "Gain of the field current limiter; zero for no limiter";
  parameter Real VLR(unit = "pu") = 10 "Reference of the field current limiter";
protected
  Real vl(unit = "pu") "Output of the field current limiter";
equation
  assert(Blocks.between(va0, VAMIN, VAMAX),
    "EXAC2 cannot start at rest: the field voltage needs an amplifier output outside VAMIN to VAMAX");
  assert(Blocks.between(vfe0, VRMIN, VRMAX),
    "EXAC2 cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  assert(KL <= 0 or KL*(VLR - vfe0) >= vfe0/KB - Blocks.tiny,
    "EXAC2 cannot start at rest: the field voltage needs a field current of the alternator above VLR");
  vl = if KL > 0 then KL*(VLR - vfe) else Blocks.unlimited;
  vr = Blocks.clamp(KB*min(amplifier.y - KH*vfe, vl), VRMIN, VRMAX);
  annotation (__PlantFit(dyr = "EXAC2",
    fields = "TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR E1 SE1 E2 SE2"),
    Documentation(info = "<html>
<p>The lower of two signals drives the second stage: the amplifier's, less the feedback <code>KH</code>, and that of the
field current limiter.</p>
<p>It is checked against ANDES.</p>
</html>"));
end EXAC2;
