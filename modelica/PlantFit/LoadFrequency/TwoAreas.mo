within PlantFit.LoadFrequency;
model TwoAreas "The two reheat areas of Bhui, Senroy, Singh and Pal (2018), with backlash and a 5 s delay"
  extends System(n = 2, T = {{0, 0.545}, {0, 0}});
end TwoAreas;
