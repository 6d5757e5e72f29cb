within PlantFit.Machines;
model GENROE "Round-rotor machine with exponential saturation"
  extends RoundRotor(final saturation0 = Blocks.exponentialSaturation(flux0, S10, S12));
equation
  saturation = Blocks.exponentialSaturation(flux, S10, S12);
  annotation (__PlantFit(dyr = "GENROE", fields = "Tpd0 Tppd0 Tpq0 Tppq0 H D Xd Xq Xpd Xpq Xppd Xl S10 S12"),
    Documentation(info = "<html>
<p><a href=\"modelica://PlantFit.Machines.GENROU\">GENROU</a>, with a power of the flux as its saturation curve.</p>
<p>It is checked against a trace of OpenIPSL, in closed loop through a fault.</p>
</html>"));
end GENROE;
