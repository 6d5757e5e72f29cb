within PlantFit.Stabilizers;
model PSS2A "IEEE dual-input stabiliser, on the integral of accelerating power"
  extends BaseClasses.DualInput;
equation
  washout1.u = sensor1.y;
  washout3.u = sensor2.y;
  vs = Blocks.clamp(second.y, VSTMIN, VSTMAX);
  annotation (__PlantFit(dyr = "PSS2A",
    fields = "ICS1 [REMBUS1] ICS2 [REMBUS2] M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4 VSTMAX VSTMIN"),
    Documentation(info = "<html>
<p>With speed and electrical power as its inputs, it forms the integral of the accelerating power.</p>
<p>No trace of another simulator is at hand, so it is checked only against its transfer function and the closed forms of its
limits.</p>
</html>"));
end PSS2A;
