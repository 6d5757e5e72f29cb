within PlantFit;
package Machines "Synchronous machines"
end Machines;
