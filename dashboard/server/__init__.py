"""What the web server does beside Streamlit: the password, the origin check and data routes."""
