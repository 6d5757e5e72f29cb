within PlantFit.Wind;
model NoTorqueControl "No torque control: the plant's power reference goes straight to the inverter, at rated speed"
  extends Interfaces.TorqueControl(w0 = 1);
equation
  dpref = dplant;
  wref = w0;
  annotation (Documentation(info = "<html>
<p>It fills the slot of a solar plant, or of a turbine with a full converter.</p>
</html>"));
end NoTorqueControl;
