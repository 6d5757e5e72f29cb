within PlantFit.Interfaces;
block GovernorSlot "What a plant gives its governor besides the speed"
  constant Boolean inPlant = false "Whether a plant gives these signals";
  constant Boolean takesPref = false "Whether the governor acts on dpref; if not, the plant refuses a change of pref";
  input Real pe(unit = "pu") = 0 "Electrical power";
  input Real dpref(unit = "pu") = 0 "Change of the power reference since the start";
end GovernorSlot;
