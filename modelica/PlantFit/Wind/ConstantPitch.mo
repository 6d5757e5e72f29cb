within PlantFit.Wind;
model ConstantPitch "No pitch control: the pitch angle stays at pitch0"
  extends Interfaces.PitchControl;
equation
  theta = pitch0;
end ConstantPitch;
