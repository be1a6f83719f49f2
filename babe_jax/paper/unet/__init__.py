"""The paper's CQT U-Net."""
