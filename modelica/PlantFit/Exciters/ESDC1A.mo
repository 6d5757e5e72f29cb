within PlantFit.Exciters;
model ESDC1A "IEEE type DC1A excitation system: a commutator exciter"
  extends BaseClasses.DCSystem(busFed = false, unipolar = true);
  annotation (__PlantFit(dyr = "ESDC1A", fields = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 [SWITCH] E1 SE1 E2 SE2"),
    Documentation(info = "<html>
<p>It differs from <a href=\"modelica://PlantFit.Exciters.IEEEX1\">IEEEX1</a> only in that the field voltage cannot fall
below zero.</p>
<p>It is checked against the IEEEX1 of ANDES, and its floor against a closed form.</p>
</html>"));
end ESDC1A;
