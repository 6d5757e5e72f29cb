within PlantFit.Wind;
model ConstantPitch "No pitch control: the pitch angle stays at theta0"
  extends Interfaces.PitchControl;
equation
  theta = theta0;
end ConstantPitch;
