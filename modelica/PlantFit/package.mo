package PlantFit "Power plants and their controls, written so that every parameter can be estimated"
  annotation (version = "0.1.0");
end PlantFit;
