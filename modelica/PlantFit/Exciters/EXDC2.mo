within PlantFit.Exciters;
model EXDC2 "IEEE type DC2 excitation system of 1981: a commutator exciter whose regulator is fed from the terminals"
  extends BaseClasses.DCSystem(busFed = true, unipolar = false);
  annotation (__PlantFit(dyr = "EXDC2", fields = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 [SWITCH] E1 SE1 E2 SE2"),
    Documentation(info = "<html>
<p>The regulator's limits are in proportion to the terminal voltage, and the field voltage may reverse. The speed does not
act on the exciter.</p>
<p>It is checked against ANDES away from its limits, which ANDES keeps fixed.</p>
</html>"));
end EXDC2;
