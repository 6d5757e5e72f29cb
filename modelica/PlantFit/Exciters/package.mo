within PlantFit;
package Exciters "Excitation systems with their voltage regulators"
end Exciters;
