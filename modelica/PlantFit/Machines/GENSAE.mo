within PlantFit.Machines;
model GENSAE "Salient-pole machine with exponential saturation on both axes"
  extends BaseClasses.SaturatingFlux(Tpd0 = 6.7, Tppd0 = 0.04, Tppq0 = 0.06, H = 4, Xd = 1.2, Xq = 0.75, Xpd = 0.3,
    final saturation0 = Blocks.exponentialSaturation(flux0, S10, S12));
initial equation
  ed = ed0;
equation
  saturation = Blocks.exponentialSaturation(flux, S10, S12);
  der(ed) = ((Xq - Xppd)*iq - ed - isatq)/Blocks.nonzero(Tppq0);
  annotation (__PlantFit(dyr = "GENSAE", fields = "Tpd0 Tppd0 Tppq0 H D Xd Xq Xpd Xppd Xl S10 S12"),
    Documentation(info = "<html>
<p><a href=\"modelica://PlantFit.Machines.GENSAL\">GENSAL</a>, but the subtransient flux saturates both axes, as in
<a href=\"modelica://PlantFit.Machines.GENROE\">GENROE</a>.</p>
<p>It is checked against a trace of OpenIPSL, in closed loop through a fault.</p>
</html>"));
end GENSAE;
