within PlantFit.Interfaces;
partial model Fault "The timing of a fault in a plant's grid"
  parameter Real faultStart(unit = "s") = 1e9 "When the fault begins; by default, never";
  parameter Real faultDuration(unit = "s", min = 0) = 0.1 "How long the fault lasts";
protected
  parameter Real time0(unit = "s", fixed = false) "When the run starts";
  Boolean faulted "Whether the fault is on";
initial equation
  time0 = time;
equation
  assert(time0 < faultStart or time0 >= faultStart + faultDuration,
    "The plant cannot start at rest during the fault: start the run before faultStart");
  faulted = time >= faultStart and time < faultStart + faultDuration;
end Fault;
