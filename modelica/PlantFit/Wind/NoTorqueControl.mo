within PlantFit.Wind;
model NoTorqueControl "No torque control: the plant's power reference goes straight to the inverter, at rated speed"
  extends Interfaces.TorqueControl(w0 = 1);
equation
  dpref = dplant;
  wref = w0;
end NoTorqueControl;
