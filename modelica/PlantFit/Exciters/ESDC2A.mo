within PlantFit.Exciters;
model ESDC2A "IEEE type DC2A excitation system: a commutator exciter whose regulator is fed from the terminals"
  extends BaseClasses.DCSystem(busFed = true, unipolar = true);
  annotation (__PlantFit(dyr = "ESDC2A", fields = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 [SWITCH] E1 SE1 E2 SE2"),
    Documentation(info = "<html>
<p>It differs from <a href=\"modelica://PlantFit.Exciters.EXDC2\">EXDC2</a> only in that the field voltage cannot fall below
zero.</p>
<p>It is checked against ANDES.</p>
</html>"));
end ESDC2A;
