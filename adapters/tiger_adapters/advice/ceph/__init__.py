"""What Ceph allows, proof with crushtool that a change works, and the script that makes it."""
