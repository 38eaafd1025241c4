"""Other implementations of the EKF and the UKF, and the problems on which they meet mcstudy."""
