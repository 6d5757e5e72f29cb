within PlantFit.Interfaces;
block ExciterSlot "What a plant gives its exciter besides the voltages and the field current"
  constant Boolean inPlant = false "Whether a plant gives these signals";
  input Real ip(unit = "pu") = 0 "Active part of the stator current";
  input Real iq(unit = "pu") = 0 "Reactive part of the stator current";
end ExciterSlot;
