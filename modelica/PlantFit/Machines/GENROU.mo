within PlantFit.Machines;
model GENROU "Round-rotor machine with quadratic saturation"
  extends RoundRotor(final saturation0 = Blocks.quadraticSaturation(flux0, 1.0, S10, 1.2, S12)/flux0);
equation
  saturation = Blocks.quadraticSaturation(flux, 1.0, S10, 1.2, S12)/flux;
  annotation (__PlantFit(dyr = "GENROU", fields = "Tpd0 Tppd0 Tpq0 Tppq0 H D Xd Xq Xpd Xpq Xppd Xl S10 S12"),
    Documentation(info = "<html>
<p>The subtransient flux saturates both axes, along a parabola through <code>S10</code> and <code>S12</code>.</p>
<p>It is checked against a trace of OpenIPSL, in closed loop through a fault.</p>
</html>"));
end GENROU;
