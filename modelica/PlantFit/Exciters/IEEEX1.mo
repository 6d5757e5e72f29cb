within PlantFit.Exciters;
model IEEEX1 "IEEE type DC1 excitation system of 1981: a commutator exciter"
  extends BaseClasses.DCSystem(busFed = false, unipolar = false);
  annotation (__PlantFit(dyr = "IEEEX1", fields = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 [SWITCH] E1 SE1 E2 SE2"),
    Documentation(info = "<html>
<p>The regulator's limits are fixed, and the field voltage may reverse.</p>
<p>It is checked against ANDES.</p>
</html>"));
end IEEEX1;
