within PlantFit.Exciters;
model EXAC1 "IEEE type AC1 excitation system of 1981: an alternator with diodes"
  extends BaseClasses.ACSystem(va0 = vfe0, amplifier(low = VRMIN, high = VRMAX));
equation
  assert(Blocks.between(vfe0, VRMIN, VRMAX),
    "EXAC1 cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  vr = amplifier.y;
  annotation (__PlantFit(dyr = "EXAC1", fields = "TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE E1 SE1 E2 SE2"),
    Documentation(info = "<html>
<p>It is checked against a trace of PSS/E, and against ANDES.</p>
</html>"));
end EXAC1;
